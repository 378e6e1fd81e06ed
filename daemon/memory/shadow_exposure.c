/* Marks the memory that unprepared code could reach through the pointers that it was given. */
#include "daemon/memory/shadow.h"
#include "llvm/ir.h"

/* Of a larger object, this much from the pointer on is taken to be in reach. */
#define REACH_MAX (64 << 10)

/* Pointers are followed from the start of an object, as in a struct that describes buffers. */
#define POINTERS_SPAN 256
#define POINTERS_DEPTH 2

void shadow_call_outside(struct shadow *shadow, const uint8_t *arguments)
{
	const struct frame *frame = replay_frame();
	LLVMValueRef call = frame_site(frame)->instruction;

	for (unsigned i = 0, count = ir_is_call(call) ? LLVMGetNumArgOperands(call) : 0; i < count; i++) {
		LLVMValueRef argument = LLVMGetOperand(call, i);
		struct exposed_pointer given = { frame };

		if (ir_kind(argument) == LLVMPointerTypeKind) {
			memcpy(&given.pointer, arguments, sizeof(given.pointer));
			ARRAY_PUSH(shadow->exposed, given);
		}
		arguments += ir_slot_size(frame->function->unit->layout, LLVMTypeOf(argument));
	}
}

static bool read_pointer(struct shadow *shadow, uint64_t address, uint64_t *pointer)
{
	const struct shadow_page *cells = shadow_cells(shadow, address);

	memcpy(pointer, cells->values + address % PAGE_BYTES, sizeof(*pointer));
	return (cells->states[address % PAGE_BYTES] & CELL_KNOWN) && *pointer >= PAGE_BYTES &&
	       *pointer < 1ull << LOCATION_OFFSET_BITS;
}

static void expose_range(struct shadow *shadow, struct range range, uint64_t step)
{
	const struct call_path *call_path = path_of(replay_frame());

	if (shadow->monitor->exposed)
		shadow->monitor->exposed(shadow->monitor_context, range);

	for (uint64_t done = 0, size; done < range.size; done += size) {
		struct shadow_page *cells = shadow_cells(shadow, range.address + done);
		size_t offset = (range.address + done) % PAGE_BYTES;

		size = page_part(range.address + done, range.size - done);
		cells_touch(cells, offset, size);
		cells->exposed_by = call_path;
		cells->exposed_step = step;
		for (size_t i = offset; i < offset + size; i++) {
			shadow_report_change(shadow, cells, i);
			cells->states[i] = (cells->states[i] & ~CELL_UNINITIALISED) | CELL_UNCONFIRMED;
		}
	}
}

static void expose_object(struct shadow *shadow, uint64_t pointer, uint64_t step, int depth)
{
	struct object object = objects_find(&shadow->objects, pointer);
	uint64_t end = object.address + object.size, inner;

	if (!object.size || (object.global && (LLVMIsAFunction(object.global) || LLVMIsGlobalConstant(object.global))))
		return;
	for (uint64_t at = ALIGN_UP(pointer, 8); depth < POINTERS_DEPTH && at + 8 <= MIN(end, pointer + POINTERS_SPAN);
	     at += 8)
		if (read_pointer(shadow, at, &inner) && inner - object.address >= object.size)
			expose_object(shadow, inner, step, depth + 1);
	expose_range(shadow, (struct range){ pointer, MIN(end - pointer, REACH_MAX) }, step);
}

/* Other threads' calls, and those that led to a callback, may have given some of the pointers. */
void shadow_return_outside(struct shadow *shadow, bool is_modelled, uint64_t step)
{
	size_t kept = 0;

	ARRAY_FOREACH(given, shadow->exposed) {
		if (given->frame != replay_frame())
			shadow->exposed.items[kept++] = *given;
		else if (!is_modelled)
			expose_object(shadow, given->pointer, step, 1);
	}
	shadow->exposed.count = kept;
}
