/* Finds the variables that are alive at each safepoint, by the usual backward data-flow analysis over bit sets. */
#include "compiler/pass/osr/liveness.h"

#define LARGE_SPILL_SLOT 1024

struct liveness {
	struct unit *unit;
	struct prepared_function *prepared;
	struct map ids;
	ARRAY(LLVMValueRef) values; /* by id */
	struct map
		lifetime_starts; /* from an instruction or a debug record to the spill slot whose lifetime it starts */
	struct map alive_at_start; /* from a block to what is alive after its phis */
	size_t set_words;
};

static uint32_t id_of(const struct liveness *l, LLVMValueRef value)
{
	return map_get(&l->ids, (uintptr_t)value);
}

static void add_variable(struct liveness *l, LLVMValueRef value, enum variable_kind kind, uint64_t size)
{
	struct prepared_function *prepared = l->prepared;

	map_set(&l->ids, (uintptr_t)value, l->values.count);
	ARRAY_PUSH(prepared->variables, (struct variable){ kind, ALIGN_UP(size, 8) / 8, prepared->spill_slots.count });
	if (kind == VARIABLE_SPILL_SLOT) {
		ARRAY_LAST(prepared->variables).is_large = ir_alloca_size(l->unit->layout, value) >= LARGE_SPILL_SLOT;
		ARRAY_PUSH(prepared->spill_slots, l->values.count);
	}
	ARRAY_PUSH(l->values, value);
}

/* `runs` numbers the straight runs of instructions between safepoints. Most values never leave theirs. */
static bool leaves_run(LLVMValueRef instruction, const struct map *runs)
{
	FOREACH_USE(use, instruction)
		if (ir_is_call(instruction) || LLVMIsALandingPadInst(instruction) || LLVMIsAPHINode(instruction) ||
		    LLVMIsAPHINode(LLVMGetUser(use)) ||
		    map_get(runs, (uintptr_t)LLVMGetUser(use)) != map_get(runs, (uintptr_t)instruction))
			return true;
	return false;
}

static void list_variables(struct liveness *l)
{
	LLVMValueRef function = l->prepared->symbol;
	LLVMTargetDataRef layout = l->unit->layout;
	_cleanup_(map_clear) struct map runs = { 0 };
	uint64_t run = 1;

	FOREACH_INSTRUCTION(instruction, function) {
		map_set(&runs, (uintptr_t)instruction, run);
		run += LLVMIsATerminatorInst(instruction) || ir_metadata_number(instruction, l->unit->safepoint_kind);
	}
	add_variable(l, NULL, VARIABLE_VALUE, 0);
	IR_FOREACH(LLVMValueRef, parameter, LLVMGetFirstParam(function), LLVMGetNextParam)
		add_variable(l, parameter, VARIABLE_VALUE, ir_slot_size(layout, LLVMTypeOf(parameter)));
	FOREACH_INSTRUCTION(instruction, function) {
		if (is_private_local(l->unit, instruction))
			add_variable(l, instruction, VARIABLE_PRIVATE, ir_alloca_size(layout, instruction));
		else if (ir_is_in_frame(instruction))
			add_variable(l, instruction, VARIABLE_SPILL_SLOT, 0);
		else if (leaves_run(instruction, &runs))
			add_variable(l, instruction, VARIABLE_VALUE, ir_slot_size(layout, LLVMTypeOf(instruction)));
	}
}

static void find_private_pointers(struct liveness *l)
{
	for (uint32_t id = 1; id < l->values.count; id++) {
		struct variable *variable = &l->prepared->variables.items[id];
		LLVMValueRef pointer = l->values.items[id];
		uint64_t offset = 0;

		if (variable->kind == VARIABLE_PRIVATE)
			pointer = ir_sole_store(pointer) ? LLVMGetOperand(ir_sole_store(pointer), 0) : NULL;
		if (!pointer || !is_private_local(l->unit, ir_base_pointer(pointer)))
			continue;
		variable->base = id_of(l, find_private_offset(l->unit, pointer, &offset));
		variable->offset = offset;
		variable->words = 0;
	}
}

static const struct variable *variable_of(const struct liveness *l, LLVMValueRef value)
{
	return &l->prepared->variables.items[id_of(l, value)];
}

static void note_lifetime_start(struct liveness *l, struct map *started, LLVMValueRef local, const void *where)
{
	if (local && variable_of(l, local)->kind == VARIABLE_SPILL_SLOT && !map_get(started, (uintptr_t)local)) {
		map_set(started, (uintptr_t)local, true);
		map_set(&l->lifetime_starts, (uintptr_t)where, id_of(l, local));
	}
}

/*
 * A local inside a loop begins anew at its declaration, and a temporary at its first use. Knowing that keeps their
 * addresses from escaping at the loop's safepoint. It does not hold in a function with a label, where a goto can pass a
 * declaration twice in one lifetime.
 */
static void find_lifetime_starts(struct liveness *l)
{
	_cleanup_(map_clear) struct map started = { 0 };
	LLVMValueRef function = l->prepared->symbol;

	if (!LLVMGetSubprogram(function))
		return;
	FOREACH_INSTRUCTION(instruction, function)
		FOREACH_RECORD(record, instruction)
			if (di_is_label(record))
				return;
	FOREACH_INSTRUCTION(instruction, function) {
		FOREACH_RECORD(record, instruction)
			note_lifetime_start(l, &started, di_declaration_of(record).storage, record);
		for (int i = 0; i < LLVMGetNumOperands(instruction); i++)
			note_lifetime_start(l, &started, LLVMGetOperand(instruction, i), instruction);
	}
}

/* Values that are no variables have the id 0, whose bit is ignored. */
static void put(uint64_t *set, uint32_t id, bool is_alive)
{
	set[id / 64] = (set[id / 64] & ~(1ull << id % 64)) | (uint64_t)is_alive << id % 64;
}

/* The private local that the instruction writes whole, or NULL. */
static LLVMValueRef overwritten_by(const struct liveness *l, LLVMValueRef instruction)
{
	bool is_store = LLVMIsAStoreInst(instruction);

	if (!is_store && !LLVMIsAMemIntrinsic(instruction))
		return NULL;

	LLVMValueRef local = LLVMGetOperand(instruction, is_store);
	uint64_t size = is_store ? LLVMStoreSizeOfType(l->unit->layout, LLVMTypeOf(LLVMGetOperand(instruction, 0)))
				 : short_length(instruction);
	return is_private_local(l->unit, local) && size == ir_alloca_size(l->unit->layout, local) ? local : NULL;
}

static void step_back(const struct liveness *l, LLVMValueRef instruction, uint64_t *alive)
{
	LLVMValueRef overwritten = overwritten_by(l, instruction);

	put(alive, id_of(l, instruction), false);
	put(alive, id_of(l, overwritten), false);
	for (int i = 0; i < LLVMGetNumOperands(instruction); i++) {
		LLVMValueRef operand = LLVMGetOperand(instruction, i);

		if (overwritten && i == !!LLVMIsAStoreInst(instruction))
			continue;
		put(alive, id_of(l, operand), true);
		put(alive, variable_of(l, operand)->base, true);
	}
	put(alive, map_get(&l->lifetime_starts, (uintptr_t)instruction), false);
	FOREACH_RECORD(record, instruction)
		put(alive, map_get(&l->lifetime_starts, (uintptr_t)record), false);
}

/* Adds what is alive on the edge to `alive`. */
static void follow_edge(const struct liveness *l, LLVMBasicBlockRef from, LLVMBasicBlockRef to, uint64_t *alive)
{
	uint64_t edge[l->set_words];
	LLVMValueRef first = LLVMGetFirstInstruction(to);

	memcpy(edge, map_get_pointer(&l->alive_at_start, (uintptr_t)to), sizeof(edge));
	for (LLVMValueRef phi = first; LLVMIsAPHINode(phi); phi = LLVMGetNextInstruction(phi))
		put(edge, id_of(l, phi), false);
	for (LLVMValueRef phi = first; LLVMIsAPHINode(phi); phi = LLVMGetNextInstruction(phi))
		for (unsigned i = 0; i < LLVMCountIncoming(phi); i++)
			if (LLVMGetIncomingBlock(phi, i) == from)
				put(edge, id_of(l, LLVMGetIncomingValue(phi, i)), true);
	for (size_t i = 0; i < l->set_words; i++)
		alive[i] |= edge[i];
}

static void note_alive(const struct liveness *l, LLVMValueRef holder, unsigned kind, const uint64_t *alive)
{
	unsigned number = ir_metadata_number(holder, kind);

	for (size_t word = 0; number && word < l->set_words; word++) {
		for (uint64_t bits = word ? alive[word] : alive[0] & ~1ull; bits; bits &= bits - 1) {
			struct safepoint *safepoint = &l->prepared->safepoints.items[number - 1];
			uint32_t id = word * 64 + __builtin_ctzll(bits);
			id_list *list = l->prepared->variables.items[id].kind == VARIABLE_SPILL_SLOT
						? &safepoint->spill_slots
						: &safepoint->values;

			if (!l->prepared->variables.items[id].is_large)
				ARRAY_PUSH(*list, id);
		}
	}
}

/* Returns whether more is alive at the block's start than was known. */
static bool flow_through(const struct liveness *l, LLVMBasicBlockRef block, bool fills_safepoints)
{
	uint64_t alive[l->set_words], *known = map_get_pointer(&l->alive_at_start, (uintptr_t)block);
	LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

	memset(alive, 0, sizeof(alive));
	for (unsigned i = 0; i < LLVMGetNumSuccessors(end); i++) {
		follow_edge(l, block, LLVMGetSuccessor(end, i), alive);
		if (fills_safepoints && i == 0) /* an invoke's safepoint is on its first edge */
			note_alive(l, end, l->unit->safepoint_kind, alive);
	}
	for (LLVMValueRef at = end; at && !LLVMIsAPHINode(at); at = LLVMGetPreviousInstruction(at)) {
		if (fills_safepoints && at != end)
			note_alive(l, at, l->unit->safepoint_kind, alive);
		step_back(l, at, alive);
	}
	if (fills_safepoints)
		note_alive(l, end, l->unit->loop_kind, alive);

	bool has_grown = memcmp(known, alive, sizeof(alive));
	memcpy(known, alive, sizeof(alive));
	return has_grown;
}

static void solve(struct liveness *l)
{
	LLVMValueRef function = l->prepared->symbol;
	size_t count = 0;

	l->set_words = l->values.count / 64 + 1;
	_cleanup_free_ uint64_t *sets = xcalloc(LLVMCountBasicBlocks(function), l->set_words * sizeof(uint64_t));
	FOREACH_BLOCK(block, function)
		map_set_pointer(&l->alive_at_start, (uintptr_t)block, sets + l->set_words * count++);

	for (bool has_grown = true; TAKE(has_grown, false);)
		IR_FOREACH(LLVMBasicBlockRef, block, LLVMGetLastBasicBlock(function), LLVMGetPreviousBasicBlock)
			has_grown |= flow_through(l, block, false);
	FOREACH_BLOCK(block, function)
		flow_through(l, block, true);
}

static void attach_id(const struct liveness *l, uint32_t id)
{
	if (id && LLVMIsAInstruction(l->values.items[id]))
		ir_set_metadata_number(l->values.items[id], l->unit->variable_id_kind, id);
}

void plan_variables(struct unit *unit, struct prepared_function *prepared)
{
	struct liveness l = { unit, prepared };

	list_variables(&l);
	find_private_pointers(&l);
	if (prepared->has_osr_point)
		find_lifetime_starts(&l);
	solve(&l);

	ARRAY_FOREACH(id, prepared->spill_slots)
		attach_id(&l, *id);
	ARRAY_FOREACH(safepoint, prepared->safepoints) {
		ARRAY_FOREACH(id, prepared->spill_slots)
			if (prepared->variables.items[*id].is_large)
				ARRAY_PUSH(safepoint->spill_slots, *id);
		ARRAY_FOREACH(id, safepoint->values) {
			attach_id(&l, *id);
			attach_id(&l, prepared->variables.items[*id].base);
		}
	}
	map_clear(&l.ids);
	map_clear(&l.lifetime_starts);
	map_clear(&l.alive_at_start);
	ARRAY_FREE(l.values);
}
