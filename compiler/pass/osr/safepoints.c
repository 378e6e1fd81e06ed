/*
 * Chooses the safepoints.
 *
 * Recorded code needs one after each call in which an epoch may start, or replay could not pick the caller up.
 * Dormant code needs none to be right: each only lets recording begin sooner, and costs a test and some
 * optimisation. So it has them just where a frame may stay for long.
 */
#include "compiler/pass/base/unit.h"

/* A loop of more instructions than this is not vectorised anyway. */
#define SMALL_LOOP 200
#define SHORT_EPILOGUE 17 /* with its return */

/* Functions of the C and C++ libraries that return at once, by name and by the start of the name. */
static const char *const brief_names[] = {
	"malloc",  "calloc", "realloc", "free",	   "memcpy",  "memmove", "memset",     "memcmp",  "memchr",   "strlen",
	"strnlen", "strcmp", "strncmp", "strchr",  "strrchr", "strstr",	 "strcpy",     "strncpy", "strdup",   "strtol",
	"strtoul", "strtod", "atoi",	"sprintf", "tolower", "toupper", "abs",	       "labs",	  "snprintf", "sqrt",
	"sqrtf",   "pow",    "powf",	"exp",	   "expf",    "log",	 "logf",       "sin",	  "sinf",     "cos",
	"cosf",	   "fmod",   "ldexp",	"frexp",   "floor",   "ceil",	 "strcasecmp",
};
static const char *const brief_prefixes[] = {
	"__errno_location",
	"__ctype_",
	"_Znw",
	"_Zna",
	"_Zdl",
	"_Zda",
	"_ZNSa",
	"_ZNSt7__cxx11",
	"_ZNKSt7__cxx11",
	"_ZNSt8__detail",
	"_ZNKSt8__detail",
	"_ZSt18_Rb_tree",
	"_ZSt28_Rb_tree",
	"_ZSt29_Rb_tree",
	"_ZSt11_Hash_bytes",
	"__cxa_guard_",
	NULL,
};

/* What a block, or a loop, has in it. */
struct contents {
	unsigned size;
	bool lingers;
	bool polls; /* an atomic or volatile access, so it may wait for another thread */
};

struct block {
	LLVMBasicBlockRef ir;
	struct contents contents;
	size_t loop_end; /* if it starts a loop: one past the last block that leads back to it */
};

typedef ARRAY(struct block) block_list;

static void plan_routine(struct unit *unit, struct routine *routine);

static bool is_brief(const char *name)
{
	for (size_t i = 0; i < COUNT_OF(brief_names); i++)
		if (!strcmp(name, brief_names[i]))
			return true;
	return has_any_prefix(name, brief_prefixes);
}

static bool calls_function(LLVMValueRef instruction)
{
	return ir_is_call(instruction) && !LLVMIsAInlineAsm(LLVMGetCalledValue(instruction)) &&
	       !has_prefix(ir_callee_name(instruction), "llvm.");
}

/* An instruction, and the declarations and labels before it, count as one each. */
static unsigned size_of(LLVMValueRef instruction)
{
	unsigned size = 1;

	for (LLVMDbgRecordRef record = di_first_record(instruction); record; record = di_next_record(record))
		size++;
	return size;
}

/* What runs next, where there is only one choice. */
static LLVMValueRef successor_of(LLVMValueRef instruction)
{
	if (LLVMIsAInvokeInst(instruction) || (LLVMIsABranchInst(instruction) && !LLVMIsConditional(instruction)))
		return LLVMGetFirstInstruction(LLVMGetSuccessor(instruction, 0));
	return LLVMGetNextInstruction(instruction);
}

static bool is_unseen(const struct unit *unit, LLVMValueRef instruction)
{
	if (LLVMIsALoadInst(instruction) || LLVMIsAStoreInst(instruction))
		return is_private_local(unit,
					ir_base_pointer(LLVMGetOperand(instruction, ir_atomic_pointer(instruction))));
	return LLVMIsABinaryOperator(instruction) || LLVMIsACastInst(instruction) || LLVMIsACmpInst(instruction) ||
	       LLVMIsAPHINode(instruction) || LLVMIsABranchInst(instruction);
}

/* Then there is nothing left to record, and a test would spoil a tail call. */
static bool only_returns_after(const struct unit *unit, LLVMValueRef call)
{
	LLVMValueRef next = successor_of(call);
	unsigned size = 0;

	for (; next && (size += size_of(next)) <= SHORT_EPILOGUE; next = successor_of(next))
		if (!is_unseen(unit, next))
			return LLVMIsAReturnInst(next);
	return false;
}

static void add_safepoint(struct unit *unit, struct routine *routine, LLVMValueRef holder, struct safepoint safepoint)
{
	ir_set_metadata_number(holder, safepoint.is_loop ? unit->loop_kind : unit->safepoint_kind,
			       routine->safepoints.count + 1);
	ARRAY_PUSH(routine->safepoints, safepoint);
	routine->may_pause = true;
	routine->wakes |= safepoint.wakes;
}

/*
 * The relay cannot pass variable arguments on, and nobody debugs the C++ library. A function that must be inlined may
 * not compile by itself.
 */
static bool may_wake(const struct routine *routine)
{
	return !is_variadic(routine) && !is_from_cxx_library(routine->symbol) &&
	       !ir_attribute(routine->symbol, LLVMAttributeFunctionIndex, "alwaysinline");
}

/* Returns whether the call may take long. */
static bool plan_call(struct unit *unit, struct routine *routine, LLVMValueRef call)
{
	struct routine *callee = routine_of(unit, LLVMGetCalledValue(call));

	if (LLVMIsAUnreachableInst(successor_of(call)))
		return false;

	bool is_recursion = callee && callee->progress == PLANNING;
	if (callee)
		plan_routine(unit, callee);

	bool lingers = callee ? is_recursion || callee->lingers : !is_brief(ir_callee_name(call));
	if (lingers || !direct_callee(unit, call) || callee->may_pause)
		add_safepoint(
			unit, routine, call,
			(struct safepoint){ .wakes = lingers && may_wake(routine) && !only_returns_after(unit, call) });
	return lingers;
}

static bool polls(LLVMValueRef instruction)
{
	if (LLVMIsALoadInst(instruction))
		return LLVMGetVolatile(instruction) || LLVMGetOrdering(instruction);
	return LLVMIsAAtomicRMWInst(instruction) || LLVMIsAAtomicCmpXchgInst(instruction);
}

static struct contents plan_block(struct unit *unit, struct routine *routine, LLVMBasicBlockRef block)
{
	struct contents contents = { 0 };

	FOREACH_IN_BLOCK(instruction, block) {
		contents.size += size_of(instruction);
		contents.polls |= polls(instruction);
		if (LLVMIsALandingPadInst(instruction))
			add_safepoint(unit, routine, instruction, (struct safepoint){ 0 });
		if (calls_function(instruction)) {
			const struct routine *callee = routine_of(unit, LLVMGetCalledValue(instruction));

			contents.lingers |= plan_call(unit, routine, instruction);
			contents.polls |= callee && callee->polls;
		}
	}
	routine->lingers |= contents.lingers;
	routine->polls |= contents.polls;
	return contents;
}

/* Clang keeps the blocks of a loop together, so a loop is taken to be the range that an edge leads back over. */
static void find_loops(block_list *blocks, const struct map *positions)
{
	for (size_t from = 0; from < blocks->count; from++) {
		LLVMValueRef end = LLVMGetBasicBlockTerminator(blocks->items[from].ir);

		for (unsigned i = 0; i < LLVMGetNumSuccessors(end); i++) {
			size_t to = map_get(positions, (uintptr_t)LLVMGetSuccessor(end, i)) - 1;

			if (to <= from && !LLVMIsALandingPadInst(ir_first_after_phis(blocks->items[to].ir)))
				blocks->items[to].loop_end = from + 1;
		}
	}
}

static bool leaves_loop(const block_list *blocks, const struct map *positions, size_t head, size_t from)
{
	LLVMValueRef end = LLVMGetBasicBlockTerminator(blocks->items[from].ir);

	for (unsigned i = 0; i < LLVMGetNumSuccessors(end); i++)
		if (map_get(positions, (uintptr_t)LLVMGetSuccessor(end, i)) > blocks->items[head].loop_end)
			return true;
	return false;
}

static bool starts_thread(LLVMValueRef function)
{
	LLVMTypeRef type = LLVMGlobalGetValueType(function);

	return !strcmp(ir_name(function), "main") ||
	       (LLVMCountParams(function) == 1 && ir_kind(LLVMGetParam(function, 0)) == LLVMPointerTypeKind &&
		LLVMGetTypeKind(LLVMGetReturnType(type)) == LLVMPointerTypeKind);
}

/* A small loop that only computes is left alone, so that it can be vectorised. */
static bool may_last(const struct routine *routine, const block_list *blocks, const struct map *positions, size_t head,
		     bool is_outermost)
{
	size_t end = blocks->items[head].loop_end;
	bool has_inner = false, has_exit = false;
	unsigned size = 0;

	for (size_t i = head; i < end; i++) {
		const struct block *block = &blocks->items[i];

		if (block->contents.lingers || block->contents.polls)
			return true;
		size += block->contents.size;
		has_inner |= i > head && block->loop_end;
		has_exit |= leaves_loop(blocks, positions, head, i);
	}
	if (is_outermost && (has_inner || (!routine->is_sealed && starts_thread(routine->symbol))))
		return true;
	return !has_exit || (size > SMALL_LOOP && !leaves_loop(blocks, positions, head, head));
}

static void plan_loops(struct unit *unit, struct routine *routine, const block_list *blocks,
		       const struct map *positions)
{
	size_t outermost_end = 0;

	for (size_t head = 0; head < blocks->count; head++) {
		const struct block *block = &blocks->items[head];

		if (block->loop_end && may_last(routine, blocks, positions, head, head >= outermost_end)) {
			add_safepoint(unit, routine, LLVMGetBasicBlockTerminator(block->ir),
				      (struct safepoint){ .is_loop = true, .wakes = may_wake(routine) });
			routine->lingers = true;
		}
		outermost_end = MAX(outermost_end, block->loop_end);
	}
}

static void plan_routine(struct unit *unit, struct routine *routine)
{
	_cleanup_array_ block_list blocks = { 0 };
	_cleanup_(map_clear) struct map positions = { 0 };

	if (routine->progress != UNPLANNED)
		return;
	routine->progress = PLANNING;
	FOREACH_BLOCK(block, routine->symbol) {
		ARRAY_PUSH(blocks, (struct block){ block, plan_block(unit, routine, block) });
		map_set(&positions, (uintptr_t)block, blocks.count);
	}
	find_loops(&blocks, &positions);
	plan_loops(unit, routine, &blocks, &positions);
	routine->progress = PLANNED;
}

void plan_safepoints(struct unit *unit)
{
	ARRAY_FOREACH(routine, unit->routines)
		plan_routine(unit, *routine);
	ARRAY_FOREACH(routine, unit->routines)
		if ((*routine)->safepoints.count)
			plan_variables(unit, *routine);
}
