/* Finds where the System V ABI put each variable argument, so that va_arg depends on that one alone. */
#include "daemon/trace/tracer_private.h"
#include "llvm/ir.h"

#define GENERAL_END (6 * 8)
#define VECTOR_END (GENERAL_END + 8 * 16)

/* A va_list. */
struct argument_list {
	uint32_t general, vector; /* offsets into `saved` */
	uint64_t overflow;
	uint64_t saved;
};

/* Takes the place of the next argument, as va_arg would. */
static uint64_t next_place(struct argument_list *list, LLVMTypeKind kind, uint64_t size, unsigned alignment)
{
	bool is_general = kind == LLVMIntegerTypeKind || kind == LLVMPointerTypeKind;
	bool is_vector = !is_general && kind != LLVMX86_FP80TypeKind && kind != LLVMStructTypeKind && size <= 16;

	if (is_general && list->general + size <= GENERAL_END)
		return list->saved + (list->general += ALIGN_UP(size, 8)) - ALIGN_UP(size, 8);
	if (is_vector && list->vector < VECTOR_END)
		return list->saved + (list->vector += 16) - 16;

	uint64_t place = ALIGN_UP(list->overflow, MAX(alignment, 8));
	list->overflow = place + ALIGN_UP(size, 8);
	return place;
}

static void place_argument(struct tracer *tracer, struct argument_list *list, unsigned index, const uint8_t *bytes)
{
	const struct frame *caller = replay_frame()->parent;
	LLVMTargetDataRef layout = caller->function->unit->layout;
	LLVMValueRef call = frame_site(caller)->instruction;
	LLVMAttributeRef by_value = ir_attribute(call, index + 1, "byval");
	LLVMTypeRef type = by_value ? LLVMGetTypeAttributeValue(by_value) : LLVMTypeOf(LLVMGetOperand(call, index));
	struct access access = { 0, LLVMStoreSizeOfType(layout, type), by_value ? NULL : bytes };
	uint64_t original;

	access.address = next_place(list, by_value ? LLVMStructTypeKind : LLVMGetTypeKind(type), access.size,
				    LLVMABIAlignmentOfType(layout, type));
	if (by_value) {
		memcpy(&original, bytes, sizeof(original));
		shadow_copy(tracer->shadow, &access, original);
		return;
	}
	step_begin(tracer, control_of(caller));
	step_add_tags(tracer, caller, flow_at(caller)->operands[index]);
	shadow_write(tracer->shadow, &access,
		     step_take(tracer, caller, &(struct step_detail){ STEP_ARGUMENT, access, index }));
}

void trace_argument_list(struct tracer *tracer, uint64_t address)
{
	const struct frame *frame = replay_frame();
	struct argument_list list;
	struct access access = { address, sizeof(list), now.mirror + (uint32_t)address };
	const uint8_t *bytes = frame->call_slots + frame->function->arguments_size;

	memcpy(&list, access.bytes, sizeof(list));
	step_begin(tracer, control_of(frame));
	shadow_write(tracer->shadow, &access, step_take(tracer, frame, &(struct step_detail){ STEP_GLUE }));
	if (frame_is_callback(frame))
		return;

	LLVMValueRef call = frame_site(frame->parent)->instruction;
	for (unsigned i = frame->function->parameter_count; i < LLVMGetNumArgOperands(call); i++) {
		place_argument(tracer, &list, i, bytes);
		bytes += ir_slot_size(frame->function->unit->layout, LLVMTypeOf(LLVMGetOperand(call, i)));
	}
}
