/* Works out what a call into libatomic moved, from its arguments and its event. */
#include "daemon/memory/libatomic.h"

#include "llvm/ir.h"

static const struct libatomic_kind kinds[] = {
	{ "__atomic_load", "rw", .out = 2 },
	{ "__atomic_store", "wr", .value = 2 },
	{ "__atomic_exchange", "wrw", .out = 3, .value = 2 },
	{ "__atomic_compare_exchange", "wwr", .out = 2, .value = 3 },
};

const struct libatomic_kind *libatomic_kind_of(LLVMValueRef instruction)
{
	const char *name = ir_callee_name(instruction);

	for (size_t i = 0; *name == '_' && i < COUNT_OF(kinds); i++)
		if (!strcmp(name, kinds[i].name) &&
		    LLVMGetNumArgOperands(instruction) > MAX(kinds[i].out, kinds[i].value))
			return &kinds[i];
	return NULL;
}

/* Each of the arguments takes one word. */
static uint64_t pointer_in(const uint8_t *arguments, unsigned operand)
{
	uint64_t pointer = 0;

	if (operand)
		memcpy(&pointer, arguments + operand * sizeof(pointer), sizeof(pointer));
	return pointer;
}

void libatomic_begin(struct libatomic_call *call, const uint8_t *arguments)
{
	const struct libatomic_kind *kind = libatomic_kind_of(frame_site(replay_frame())->instruction);

	*call = (struct libatomic_call){ 0 };
	if (kind)
		*call = (struct libatomic_call){ replay_frame(), pointer_in(arguments, kind->out),
						 pointer_in(arguments, kind->value),
						 kind->out && kind->out < kind->value };
}

void libatomic_show(struct libatomic_call *call, const struct event *event)
{
	uint64_t size = event->operands[0];
	bool writes = event->operands[1] & ATOMIC_WRITES;

	if (event->kind != EVENT_ATOMIC_CALL || !size || !call->frame || call->frame != replay_frame() ||
	    TAKE(call->is_shown, true))
		return;
	if (call->compares) {
		replay_report_read(&(struct access){ call->out, size, NULL });
		replay_report_read(&(struct access){ event->object, size, NULL });
	}
	/* A comparison that holds leaves the expected value as it is. */
	if (call->out && !(call->compares && writes))
		replay_report_copy(&(struct access){ call->out, size, NULL }, event->object);
	if (call->value && writes)
		replay_report_copy(&(struct access){ event->object, size, NULL }, call->value);
}
