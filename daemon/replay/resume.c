/* Fills a frame from an ENTRY_RESUME, where the replay has not seen the call begin. */
#include "common/cursor.h"
#include "daemon/replay/replay_private.h"
#include "llvm/ir.h"

/* What the package says of one of a function's safepoints. */
struct safepoint {
	LLVMValueRef numbers;
	uint32_t count;
	struct map sites; /* by id */
};

static void safepoint_clear(struct safepoint *safepoint)
{
	map_clear(&safepoint->sites);
}

static uint32_t number_at(const struct safepoint *safepoint, uint32_t index)
{
	LLVMValueRef number = LLVMGetAggregateElement(safepoint->numbers, index);

	return number && LLVMIsAConstantInt(number) ? LLVMConstIntGetZExtValue(number) : 0;
}

static LLVMValueRef find_description(const struct function *function, uint32_t number)
{
	size_t count;
	LLVMValueMetadataEntry *all = LLVMGlobalCopyAllMetadata(function->ir, &count);
	LLVMValueRef list = NULL;

	for (size_t i = 0; i < count; i++)
		if (LLVMValueMetadataEntriesGetKind(all, i) == function->unit->code->safepoint_kind)
			list = LLVMMetadataAsValue(function->unit->code->context,
						   LLVMValueMetadataEntriesGetMetadata(all, i));
	LLVMDisposeValueMetadataEntries(all);
	if (!list || number - 1 >= LLVMGetMDNodeNumOperands(list))
		return NULL;
	list = LLVMGetOperand(list, number - 1);
	return list && LLVMIsAConstant(list) && ir_kind(list) == LLVMArrayTypeKind ? list : NULL;
}

static struct error *read_safepoint(struct safepoint *safepoint, struct frame *frame, uint32_t number)
{
	const struct function *function = frame->function;

	safepoint->numbers = find_description(function, number);
	for (uint32_t i = 1; i < function->site_count; i++) {
		if (function->sites[i].is_live_at_safepoint)
			map_set(&safepoint->sites,
				ir_metadata_number(function->sites[i].instruction,
						   function->unit->code->variable_id_kind),
				i);
		if (function->sites[i].safepoint == number || function->sites[i].loop_safepoint == number)
			frame->site = i;
	}
	if (!safepoint->numbers || !frame->site)
		return error_new(ERROR_FORMAT, "its function has no such safepoint");
	safepoint->count = LLVMGetArrayLength2(LLVMTypeOf(safepoint->numbers)) / 3;
	return NULL;
}

static struct error *read_local_addresses(struct frame *frame, struct cursor *in)
{
	const struct function *function = frame->function;

	for (uint32_t i = 1; i < function->site_count; i++)
		if (function->sites[i].role != ROLE_PRIVATE && ir_is_in_frame(function->sites[i].instruction))
			TRY(cursor_bytes(in, frame->locals + function->sites[i].offset, sizeof(uint64_t)));
	return NULL;
}

/* Where the replay keeps a variable. */
static struct extent place_of(struct frame *frame, uint8_t *crossing, const struct safepoint *safepoint, uint32_t id)
{
	const struct function *function = frame->function;
	LLVMTargetDataRef layout = function->unit->layout;

	if (id - 1 < function->parameter_count)
		return (struct extent){ frame->call_slots + function->parameters[id - 1].offset,
					ir_slot_size(layout, LLVMTypeOf(LLVMGetParam(function->ir, id - 1))) };

	const struct site *site = &function->sites[map_get(&safepoint->sites, id)];
	if (site->role == ROLE_PRIVATE)
		return (struct extent){ frame->locals + site->offset,
					ALIGN_UP(ir_alloca_size(layout, site->instruction), 8) };
	if (!site->is_live_at_safepoint)
		return (struct extent){ 0 };
	return (struct extent){ (LLVMIsAAllocaInst(site->instruction) ? frame->locals : crossing) + site->offset,
				ir_slot_size(layout, LLVMTypeOf(site->instruction)) };
}

static struct error *read_variables(struct frame *frame, uint8_t *crossing, struct cursor *in,
				    const struct safepoint *safepoint)
{
	for (uint32_t i = 0; i < safepoint->count; i++) {
		uint32_t id = number_at(safepoint, 3 * i), base = number_at(safepoint, 3 * i + 1);
		struct extent place = place_of(frame, crossing, safepoint, id);
		uintptr_t pointer =
			(uintptr_t)place_of(frame, crossing, safepoint, base).start + number_at(safepoint, 3 * i + 2);

		if (!place.start || (base && place.size != sizeof(pointer)))
			return error_new(ERROR_FORMAT, "its function has no such variable");
		if (base)
			memcpy(place.start, &pointer, sizeof(pointer));
		else
			TRY(cursor_bytes(in, place.start, place.size));
	}
	return cursor_left(in) ? error_new(ERROR_FORMAT, "its function has fewer variables") : NULL;
}

/* Marks the sites of the variables that it has set in `known`. */
static struct error *read_frame(struct frame *frame, uint8_t *crossing, bool *known)
{
	_cleanup_(safepoint_clear) struct safepoint safepoint = { 0 };
	struct cursor in = cursor_over(next_entry()->blob, next_entry()->blob_size);
	uint32_t number = next_entry()->site;

	TRY(read_safepoint(&safepoint, frame, number));
	TRY(read_local_addresses(frame, &in));
	TRY(read_variables(frame, crossing, &in, &safepoint));
	memcpy(crossing, &number, sizeof(number));
	for (uint32_t i = 0; i < safepoint.count; i++)
		known[map_get(&safepoint.sites, number_at(&safepoint, 3 * i))] = true;
	return NULL;
}

void restore_frame(uint8_t *crossing)
{
	struct frame *frame = now.frame;
	const struct function *function = frame->function;
	bool known[function->site_count];

	memset(known, false, sizeof(known));

	struct error *error = read_frame(frame, crossing, known);
	if (error)
		replay_stop(error_wrap(error, "a frame in the log of thread %u is damaged", now.thread->number));
	now.stream->postlog = 0;
	advance();
	NOTIFY(calls, enter);
	for (uint32_t i = 1; i < function->site_count; i++)
		if (function->sites[i].role == ROLE_PRIVATE)
			NOTIFY(calls, inherit, i, known[i]);
}
