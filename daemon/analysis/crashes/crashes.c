/* Replays to each fatal signal, and picks from the code there the expressions that may explain it. */
#include "daemon/analysis/crashes/crashes.h"

#include <signal.h>

#include "daemon/memory/objects.h"
#include "llvm/ir.h"

struct crash_search {
	struct query *query;
	crash_list *crashes;
};

/* A `?` stands for a part that the source has no name for. */
static void add_suspect(struct crash_finding *crash, const char *expression)
{
	if (expression && !strchr(expression, '?') && !ARRAY_ANY(other, crash->suspects, !strcmp(*other, expression)))
		ARRAY_PUSH(crash->suspects, expression);
}

/* The result of a call is gone by now, and an expression may not make the call again. */
static void add_value_suspect(struct crash_finding *crash, const struct code *code, LLVMValueRef value)
{
	if (LLVMIsAInstruction(value) && !ir_is_call(value) && !LLVMIsAPHINode(value))
		add_suspect(crash, debug_name_value(code->debug, value)->expression);
}

static void add_access_suspects(struct crash_finding *crash, const struct debug_access *access)
{
	if (!access)
		return;
	add_suspect(crash, access->pointer);
	if (access->expression && !access->has_offset)
		add_suspect(crash, xasprintf("&%s", access->expression));
}

static void add_operand_suspects(struct crash_finding *crash, const struct code *code, const struct site *site)
{
	LLVMValueRef instruction = site->instruction;

	add_access_suspects(crash, site_access(site, true, 0));
	add_access_suspects(crash, site_access(site, false, 0));
	if (LLVMIsABinaryOperator(instruction))
		add_value_suspect(crash, code, LLVMGetOperand(instruction, 1));
	if (!ir_is_call(instruction) || crash->suspects.count)
		return;
	add_value_suspect(crash, code, LLVMGetCalledValue(instruction));
	for (unsigned i = 0; i < LLVMGetNumArgOperands(instruction); i++)
		add_value_suspect(crash, code, LLVMGetOperand(instruction, i));
}

/* A failed assertion calls abort() from a block that only its test leads to. */
static void add_check_suspects(struct crash_finding *crash, const struct code *code, LLVMValueRef instruction)
{
	LLVMValueRef block = LLVMBasicBlockAsValue(LLVMGetInstructionParent(instruction));

	FOREACH_USE(use, block) {
		LLVMValueRef branch = LLVMGetUser(use);

		if (!LLVMIsABranchInst(branch) || !LLVMIsConditional(branch))
			continue;

		LLVMValueRef condition = LLVMGetCondition(branch);
		for (int i = 0; LLVMIsAInstruction(condition) && i < LLVMGetNumOperands(condition); i++)
			add_value_suspect(crash, code, LLVMGetOperand(condition, i));
	}
}

/* A fault is explained by the innermost frame of the user's code, and an abort by the first that has a suspect. */
static void find_suspects(struct crash_finding *crash, const struct code *code, const struct frame *frame)
{
	bool is_fault = crash->signal == SIGSEGV || crash->signal == SIGBUS || crash->signal == SIGFPE;
	bool is_check = crash->signal == SIGABRT || crash->signal == SIGILL || crash->signal == SIGTRAP;

	for (uint32_t depth = 0; frame && !crash->suspects.count && (is_fault || is_check); frame = frame->parent) {
		crash->frame = depth++;
		if (frame->function->is_library)
			continue;
		if (is_check)
			add_check_suspects(crash, code, frame_site(frame)->instruction);
		if (!crash->suspects.count)
			add_operand_suspects(crash, code, frame_site(frame));
		if (is_fault)
			break;
	}
}

static void on_end(void *context, enum ending ending)
{
	struct crash_search *search = context;
	struct frame *frame = replay_frame();
	struct crash_finding crash = { replay_stream()->fatal.number, replay_stamp() };

	if (!crash.signal)
		return;
	crash.place = place_of_path(search->query, path_of(frame), replay_thread());
	crash.stack = stack_of_path(search->query, path_of(frame));
	unknown_tail_observer.end(&search->query->limits, ending);
	if (ending != ENDING_UNKNOWN)
		find_suspects(&crash, search->query->code, frame);
	ARRAY_PUSH(*search->crashes, crash);
}

struct error *crashes_find(struct query *query, crash_list *crashes)
{
	static const struct stream_observer on_streams = { .end = on_end };
	struct replay_options options = { 0 };
	struct crash_search search = { query, crashes };
	size_t count;
	const struct stream_info *streams = recording_streams(query->recording, &count);

	while (count && !streams[count - 1].fatal.number)
		count--;
	if (!count)
		return NULL;
	OBSERVE(&options, streams, &on_streams, &search);
	TRY(query_replay(query, "finding the crash", &options));
	replay_note_limits(query->replay, &query->limits);
	return NULL;
}
