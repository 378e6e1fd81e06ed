/* Walks the blocks of a loop, and of the functions that it calls, for their accesses to memory. */
#include "daemon/analysis/loops/calls.h"
#include "daemon/analysis/loops/locals.h"
#include "daemon/analysis/loops/symbolic.h"
#include "daemon/analysis/loops/usage.h"
#include "daemon/memory/libatomic.h"

#define REFERENCES_MAX 2000
#define BLOCKS_MAX 20000

/* The walk of one scope, from `start` until it returns or comes to `stop`. */
struct reference_walk {
	struct loop_model *model;
	const struct loop_scope *scope;
	LLVMBasicBlockRef start, stop;
	bool is_certain;
	size_t *blocks_left;
	struct map seen;
};

/* The `critical` and `ordered` constructs around an instruction. They are blocks, so every path to it has the same. */
struct held_locks {
	LLVMValueRef lock;
	unsigned depth;
};

char *describe_line(const struct loop_scope *scope, LLVMValueRef instruction)
{
	for (; scope->depth && function_index(scope->function)->is_library; scope = scope->caller)
		instruction = scope->call;

	struct debug_place place = debug_place(scope->function->unit->code->debug, instruction);
	return xasprintf("%s:%u", place.file ? basename(place.file->path) : "?", place.line);
}

static bool always_iterates(const struct reference_walk *walk, LLVMBasicBlockRef header)
{
	symbol_id id = inner_counter(walk->model, walk->scope, header);
	int64_t low, high;

	return id && poly_is_number(symbol_of(walk->model, id)->low, &low) &&
	       poly_is_number(symbol_of(walk->model, id)->high, &high) && low <= high;
}

/* Whether some path from `block` to the end of the walk does not pass `avoided`. */
static bool can_avoid(const struct reference_walk *walk, struct map *seen, LLVMBasicBlockRef block, bool is_repeat,
		      LLVMBasicBlockRef avoided)
{
	LLVMValueRef end = LLVMGetBasicBlockTerminator(block);
	unsigned count = LLVMGetNumSuccessors(end);

	if (block == avoided || map_get(seen, (uintptr_t)block + is_repeat))
		return false;
	if (block == walk->stop || !count)
		return true;
	map_set(seen, (uintptr_t)block + is_repeat, true);
	if (!is_repeat && always_iterates(walk, block))
		count = 1;
	for (unsigned i = 0; i < count; i++) {
		LLVMBasicBlockRef next = LLVMGetSuccessor(end, i);

		if (can_avoid(walk, seen, next, is_back_edge(walk->scope->function, block, next), avoided))
			return true;
	}
	return false;
}

static bool is_certain(const struct reference_walk *walk, LLVMValueRef instruction)
{
	_cleanup_(map_clear) struct map seen = { 0 };

	return walk->is_certain && !can_avoid(walk, &seen, walk->start, false, LLVMGetInstructionParent(instruction));
}

/* A private object that no other thread can learn of, and a constant, can be in no race. */
static bool is_safe(struct loop_model *model, const struct loop_symbol *base)
{
	if (base->kind != SYMBOL_OBJECT)
		return false;
	if (LLVMIsAGlobalVariable(base->origin))
		return LLVMIsGlobalConstant(base->origin);
	return base->is_private && !(model_usage(model, base->origin) & USAGE_ESCAPES);
}

/* LLVMGetOrdering() takes no compare-and-swap. */
static bool is_atomic_access(LLVMValueRef instruction, unsigned operand)
{
	if (ir_is_call(instruction))
		return libatomic_kind_of(instruction) && operand == LIBATOMIC_OBJECT;
	return LLVMIsAAtomicCmpXchgInst(instruction) || LLVMGetOrdering(instruction);
}

static void add_reference(struct reference_walk *walk, LLVMValueRef instruction, unsigned operand, bool writes,
			  struct held_locks held)
{
	struct loop_model *model = walk->model;
	bool is_call = ir_is_call(instruction);
	struct loop_reference reference = { walk->scope,
					    instruction,
					    LLVMGetOperand(instruction, operand),
					    .writes = writes,
					    .is_atomic = is_atomic_access(instruction, operand),
					    .lock = held.lock };

	reference.address = symbolic_value(model, walk->scope, reference.pointer);
	model->synchronises |= reference.is_atomic;
	if (reference.address.base && is_safe(model, symbol_of(model, reference.address.base)))
		return;
	if (!is_call || LLVMIsAMemIntrinsic(instruction))
		reference.size = accessed_bytes(walk->scope->function, instruction);
	else if (libatomic_kind_of(instruction) && LLVMIsAConstantInt(LLVMGetOperand(instruction, 0)))
		reference.size = LLVMConstIntGetZExtValue(LLVMGetOperand(instruction, 0));
	if (!reference.size)
		reference.address.offset = POLY_UNKNOWN;
	reference.is_certain = is_certain(walk, instruction);
	ARRAY_PUSH(model->references, reference);
}

static const char *describe_obstacle(const struct loop_scope *scope, LLVMValueRef call)
{
	const char *name = ir_callee_name(call), *line = describe_line(scope, call);

	if (starts_with(name, "__kmpc_"))
		return xasprintf("the tests do not cover the OpenMP construct at %s", line);
	if (!*name)
		return xasprintf("the code does not show what is called at %s", line);
	return xasprintf("the tests cannot follow the call of %s at %s",
			 xadopt(function_signature(LLVMGetCalledValue(call))), line);
}

static void walk_block(struct reference_walk *walk, LLVMBasicBlockRef block, struct held_locks held);

static void walk_call(struct reference_walk *walk, LLVMValueRef call, struct held_locks *held)
{
	const char *name = ir_callee_name(call);
	const struct loop_scope *callee = scope_of_call(walk->model, walk->scope, call);

	if (callee) {
		struct reference_walk inner = { walk->model,
						callee,
						LLVMGetEntryBasicBlock(callee->function->ir),
						NULL,
						is_certain(walk, call),
						walk->blocks_left };

		for (unsigned i = 0; i < LLVMGetNumArgOperands(call); i++)
			if (ir_attribute(call, i + 1, "byval"))
				add_reference(walk, call, i, false, *held);
		walk_block(&inner, inner.start, *held);
		map_clear(&inner.seen);
	} else if (lock_change(call) > 0) {
		walk->model->synchronises = true;
		/* `ordered` has no lock among its arguments, and then this operand is the callee. */
		if (!held->depth++)
			held->lock = definition_of(walk->model->program, LLVMGetOperand(call, 2));
	} else if (lock_change(call) < 0) {
		held->lock = --held->depth ? held->lock : NULL;
	} else if (libatomic_kind_of(call)) {
		const char *modes = libatomic_kind_of(call)->modes;

		for (unsigned i = 0; modes[i]; i++)
			add_reference(walk, call, LIBATOMIC_OBJECT + i, modes[i] == 'w', *held);
	} else if (!strcmp(name, "free")) {
		add_reference(walk, call, 0, true, *held);
	} else if (!is_pure_call(walk->model->program, call) && !is_allocation(walk->model->program, call)) {
		walk->model->obstacle = walk->model->obstacle ?: describe_obstacle(walk->scope, call);
	}
}

static void walk_block(struct reference_walk *walk, LLVMBasicBlockRef block, struct held_locks held)
{
	LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

	if (block == walk->stop || map_get(&walk->seen, (uintptr_t)block) || !*walk->blocks_left)
		return;
	map_set(&walk->seen, (uintptr_t)block, true);
	*walk->blocks_left = walk->model->references.count < REFERENCES_MAX ? *walk->blocks_left - 1 : 0;
	FOREACH_IN_BLOCK(instruction, block) {
		/* The body of `ordered simd` becomes a function of this name. */
		if (starts_with(ir_callee_name(instruction), "__captured_stmt"))
			walk->model->synchronises = true;
		if (ir_is_call(instruction) && !LLVMIsAMemIntrinsic(instruction))
			walk_call(walk, instruction, &held);
		for (unsigned i = 0; i < 2; i++)
			if (i < (unsigned)LLVMGetNumOperands(instruction) && operand_mode(instruction, i))
				add_reference(walk, instruction, i, operand_mode(instruction, i) & OPERAND_WRITES,
					      held);
	}

	for (unsigned i = 0; i < LLVMGetNumSuccessors(end); i++)
		walk_block(walk, LLVMGetSuccessor(end, i), held);
}

void find_references(struct loop_model *model)
{
	size_t blocks_left = BLOCKS_MAX;
	struct reference_walk walk = {
		model, model->own_scope, LLVMGetInstructionParent(model->loop->body->instruction), model->loop->header,
		true,  &blocks_left
	};

	walk_block(&walk, walk.start, (struct held_locks){ 0 });
	map_clear(&walk.seen);
	if (!blocks_left && !model->obstacle)
		model->obstacle = "it runs too much code for the tests";
}
