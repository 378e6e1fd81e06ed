/* Answers `crashes`: where threads took fatal signals, and which values to ask about. */
#include <signal.h>

#include "common/ir.h"
#include "daemon/memory/objects.h"

struct inquest {
	struct observer observer;
	Ppd__Crashes *answer;
};

static void add_suspect(Ppd__Crash *crash, const char *expression)
{
	if (!expression || strchr(expression, '?'))
		return;
	for (size_t i = 0; i < crash->n_suspects; i++)
		if (!strcmp(crash->suspects[i], expression))
			return;
	APPEND(crash, suspects, (char *)expression);
}

/* The result of a call is gone by now, and an expression may not make the call again. */
static void suspect_value(Ppd__Crash *crash, LLVMValueRef value)
{
	if (LLVMIsAInstruction(value) && !ir_is_call(value) && !LLVMIsAPHINode(value))
		add_suspect(crash, debug_name_value(inquiry.code->debug, value)->expression);
}

static void suspect_access(Ppd__Crash *crash, const struct debug_access *access)
{
	if (!access)
		return;
	add_suspect(crash, access->pointer);
	if (access->expression && !access->has_offset)
		add_suspect(crash, xasprintf("&%s", access->expression));
}

static void suspect_operands(Ppd__Crash *crash, const struct site *site)
{
	LLVMValueRef instruction = site->instruction;

	suspect_access(crash, site_access(site, true, 0));
	suspect_access(crash, site_access(site, false, 0));
	if (LLVMIsABinaryOperator(instruction))
		suspect_value(crash, LLVMGetOperand(instruction, 1));
	if (!ir_is_call(instruction) || crash->n_suspects)
		return;
	suspect_value(crash, LLVMGetCalledValue(instruction));
	for (unsigned i = 0; i < LLVMGetNumArgOperands(instruction); i++)
		suspect_value(crash, LLVMGetOperand(instruction, i));
}

/* A failed assertion calls abort() from a block that only its test leads to. */
static void suspect_check(Ppd__Crash *crash, LLVMValueRef instruction)
{
	LLVMValueRef block = LLVMBasicBlockAsValue(LLVMGetInstructionParent(instruction));

	FOREACH_USE(use, block) {
		LLVMValueRef branch = LLVMGetUser(use);

		if (!LLVMIsABranchInst(branch) || !LLVMIsConditional(branch))
			continue;

		LLVMValueRef condition = LLVMGetCondition(branch);
		for (int i = 0; LLVMIsAInstruction(condition) && i < LLVMGetNumOperands(condition); i++)
			suspect_value(crash, LLVMGetOperand(condition, i));
	}
}

static void find_suspects(Ppd__Crash *crash, const struct frame *frame)
{
	bool is_fault = crash->signal == SIGSEGV || crash->signal == SIGBUS || crash->signal == SIGFPE;
	bool is_check = crash->signal == SIGABRT || crash->signal == SIGILL || crash->signal == SIGTRAP;

	for (uint32_t depth = 0; frame && !crash->n_suspects && (is_fault || is_check); frame = frame->parent) {
		crash->frame = depth++;
		if (frame->function->is_library)
			continue;
		if (is_check)
			suspect_check(crash, frame_site(frame)->instruction);
		if (!crash->n_suspects)
			suspect_operands(crash, frame_site(frame));
		if (is_fault)
			break;
	}
}

static void on_end(struct observer *observer, enum ending ending)
{
	struct frame *frame = replay_frame();

	if (!replay_stream()->fatal.number)
		return;

	Ppd__Crash *crash =
		APPEND(CONTAINER_OF(observer, struct inquest, observer)->answer, crashes, MESSAGE_NEW(crash));
	crash->signal = replay_stream()->fatal.number;
	crash->stamp = replay_stamp();
	crash->place = describe_path(path_of(frame), replay_thread());
	describe_stack(path_of(frame), &crash->stack, &crash->n_stack);
	inquiry_note_ending(ending);
	if (ending != ENDING_UNKNOWN)
		find_suspects(crash, frame);
}

struct error *answer_crashes(struct query *query, _unused_ const Ppd__CrashesRequest *request, Ppd__Crashes *answer)
{
	struct inquest inquest = { .observer.end = on_end, .answer = answer };
	size_t count;
	const struct stream_info *streams = recording_streams(query->recording, &count);

	while (count && !streams[count - 1].fatal.number)
		count--;
	if (!count)
		return NULL;
	TRY(inquiry_open(query));
	TRY(inquiry_replay(&inquest.observer, "finding the crash"));
	inquiry_note_limits();
	return NULL;
}
