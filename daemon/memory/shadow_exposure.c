/* Marks the memory that unprepared code could reach through the pointers that it was given. */
#include "common/ir.h"
#include "daemon/memory/shadow.h"

/* Of a larger object, this much from the pointer on is taken to be in reach. */
#define REACH_MAX (64 << 10)

/* Pointers are followed from the start of an object, as in a struct that describes buffers. */
#define POINTERS_SPAN 256
#define POINTERS_DEPTH 2

void shadow_on_call_outside(struct observer *observer, const uint8_t *arguments, _unused_ uint64_t target)
{
	const struct frame *frame = replay_frame();
	LLVMValueRef call = frame_site(frame)->instruction;

	for (unsigned i = 0, count = ir_is_call(call) ? LLVMGetNumArgOperands(call) : 0; i < count; i++) {
		LLVMValueRef argument = LLVMGetOperand(call, i);
		struct doubt doubt = { frame };

		if (ir_kind(argument) == LLVMPointerTypeKind) {
			memcpy(&doubt.pointer, arguments, sizeof(doubt.pointer));
			ARRAY_PUSH(shadow_of(observer)->doubts, doubt);
		}
		arguments += ir_slot_size(frame->function->unit->layout, LLVMTypeOf(argument));
	}
}

static bool read_pointer(struct shadow *shadow, uint64_t address, uint64_t *pointer)
{
	const struct cells *cells = shadow_cells(shadow, address);

	memcpy(pointer, cells->values + address % PAGE_BYTES, sizeof(*pointer));
	return (cells->states[address % PAGE_BYTES] & CELL_KNOWN) && *pointer >= PAGE_BYTES &&
	       *pointer < 1ull << LOCATION_OFFSET_BITS;
}

static void doubt_range(struct shadow *shadow, struct range range, uint64_t step)
{
	const struct call_path *doubter = path_of(replay_frame());

	if (shadow->doubted)
		shadow->doubted(shadow, range);

	for (uint64_t done = 0, size; done < range.size; done += size) {
		struct cells *cells = shadow_cells(shadow, range.address + done);
		size_t offset = (range.address + done) % PAGE_BYTES;

		size = page_part(range.address + done, range.size - done);
		cells_touch(cells, offset, size);
		cells->doubter = doubter;
		cells->doubter_step = step;
		for (size_t i = offset; i < offset + size; i++) {
			shadow_touch(shadow, cells, i);
			cells->states[i] = (cells->states[i] & ~CELL_UNINITIALISED) | CELL_UNCONFIRMED;
		}
	}
}

static void doubt_object(struct shadow *shadow, uint64_t pointer, uint64_t step, int depth)
{
	struct object object = objects_find(&shadow->objects, pointer);
	uint64_t end = object.address + object.size, inner;

	if (!object.size || (object.global && (LLVMIsAFunction(object.global) || LLVMIsGlobalConstant(object.global))))
		return;
	for (uint64_t at = ALIGN_UP(pointer, 8); depth < POINTERS_DEPTH && at + 8 <= MIN(end, pointer + POINTERS_SPAN);
	     at += 8)
		if (read_pointer(shadow, at, &inner) && inner - object.address >= object.size)
			doubt_object(shadow, inner, step, depth + 1);
	doubt_range(shadow, (struct range){ pointer, MIN(end - pointer, REACH_MAX) }, step);
}

/* Other threads' calls, and those that led to a callback, may be among the doubts. */
void shadow_return_outside(struct shadow *shadow, bool is_modelled, uint64_t step)
{
	size_t kept = 0;

	ARRAY_FOREACH(doubt, shadow->doubts) {
		if (doubt->frame != replay_frame())
			shadow->doubts.items[kept++] = *doubt;
		else if (!is_modelled)
			doubt_object(shadow, doubt->pointer, step, 1);
	}
	shadow->doubts.count = kept;
}
