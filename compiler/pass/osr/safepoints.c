/*
 * Chooses the safepoints.
 *
 * Recorded code needs one after each call in which an epoch may start: the caller's frame is logged there, so that a
 * replay that starts at the epoch can go on in it. Dormant code needs none to be right. Each only lets recording begin
 * sooner, and costs a test and some optimisation. So it has them, as OSR points, just where a frame may stay for long.
 */
#include "compiler/pass/osr/safepoints.h"

#include "compiler/pass/osr/liveness.h"

/* A loop of more instructions than this is not vectorised anyway. */
#define SMALL_LOOP 200
#define SHORT_EPILOGUE 17 /* with its return */

/* Functions of the C and C++ libraries that return at once, by name and by the start of the name. */
static const char *const brief_names[] = {
	"malloc",  "calloc", "realloc", "free",	   "memcpy",  "memmove", "memset",     "memcmp",  "memchr",   "strlen",
	"strnlen", "strcmp", "strncmp", "strchr",  "strrchr", "strstr",	 "strcpy",     "strncpy", "strdup",   "strtol",
	"strtoul", "strtod", "atoi",	"sprintf", "tolower", "toupper", "abs",	       "labs",	  "snprintf", "sqrt",
	"sqrtf",   "pow",    "powf",	"exp",	   "expf",    "log",	 "logf",       "sin",	  "sinf",     "cos",
	"cosf",	   "fmod",   "ldexp",	"frexp",   "floor",   "ceil",	 "strcasecmp", NULL,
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

/* What a block has in it. */
struct block_contents {
	unsigned size;
	bool may_run_long;
	bool may_spin; /* an atomic or volatile access, so it may wait for another thread */
};

struct planned_block {
	LLVMBasicBlockRef ir;
	struct block_contents contents;
	size_t loop_end; /* if it starts a loop: one past the last block that leads back to it */
};

typedef ARRAY(struct planned_block) block_list;

static void plan_function(struct unit *unit, struct prepared_function *prepared);

static bool is_brief(const char *name)
{
	return is_one_of(name, brief_names) || has_any_prefix(name, brief_prefixes);
}

static bool calls_function(LLVMValueRef instruction)
{
	return ir_is_call(instruction) && !LLVMIsAInlineAsm(LLVMGetCalledValue(instruction)) &&
	       !starts_with(ir_callee_name(instruction), "llvm.");
}

/* An instruction, and the declarations and labels before it, count as one each. */
static unsigned size_of(LLVMValueRef instruction)
{
	unsigned size = 1;

	FOREACH_RECORD(record, instruction)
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

/* Whether recording it would tell nothing: it only computes, with values and private locals. */
static bool only_computes(const struct unit *unit, LLVMValueRef instruction)
{
	if (LLVMIsALoadInst(instruction) || LLVMIsAStoreInst(instruction))
		return is_private_local(unit,
					ir_base_pointer(LLVMGetOperand(instruction, ir_atomic_pointer(instruction))));
	return LLVMIsABinaryOperator(instruction) || LLVMIsACastInst(instruction) || LLVMIsACmpInst(instruction) ||
	       LLVMIsAPHINode(instruction) || LLVMIsABranchInst(instruction);
}

/* If so, there is nothing left to record after the call, and a poll would spoil a tail call. */
static bool only_returns_after(const struct unit *unit, LLVMValueRef call)
{
	LLVMValueRef next = successor_of(call);
	unsigned size = 0;

	for (; next && (size += size_of(next)) <= SHORT_EPILOGUE; next = successor_of(next))
		if (!only_computes(unit, next))
			return LLVMIsAReturnInst(next);
	return false;
}

static void add_safepoint(struct unit *unit, struct prepared_function *prepared, LLVMValueRef holder,
			  struct safepoint safepoint)
{
	ir_set_metadata_number(holder, safepoint.is_loop ? unit->loop_kind : unit->safepoint_kind,
			       prepared->safepoints.count + 1);
	ARRAY_PUSH(prepared->safepoints, safepoint);
	prepared->has_osr_point |= safepoint.is_osr_point;
}

/*
 * The trampoline cannot pass variable arguments on, and nobody debugs the C++ library. A function that must be inlined
 * may not compile as a copy of its own.
 */
static bool allows_osr(const struct prepared_function *prepared)
{
	return !is_variadic(prepared) && !is_from_cxx_library(prepared->symbol) &&
	       !has_attribute(prepared->symbol, "alwaysinline");
}

/* Returns whether the call may take long. */
static bool plan_call(struct unit *unit, struct prepared_function *prepared, LLVMValueRef call)
{
	struct prepared_function *callee = prepared_of(unit, LLVMGetCalledValue(call));

	if (LLVMIsAUnreachableInst(successor_of(call)))
		return false;

	bool is_recursion = callee && callee->progress == PLANNING;
	if (callee)
		plan_function(unit, callee);

	bool may_run_long = callee ? is_recursion || callee->may_run_long : !is_brief(ir_callee_name(call));
	if (may_run_long || !direct_callee(unit, call) || callee->safepoints.count)
		add_safepoint(unit, prepared, call,
			      (struct safepoint){ .is_osr_point = may_run_long && allows_osr(prepared) &&
								  !only_returns_after(unit, call) });
	return may_run_long;
}

static bool may_spin(LLVMValueRef instruction)
{
	if (LLVMIsALoadInst(instruction))
		return LLVMGetVolatile(instruction) || LLVMGetOrdering(instruction);
	return LLVMIsAAtomicRMWInst(instruction) || LLVMIsAAtomicCmpXchgInst(instruction);
}

static struct block_contents plan_block(struct unit *unit, struct prepared_function *prepared, LLVMBasicBlockRef block)
{
	struct block_contents contents = { 0 };

	FOREACH_IN_BLOCK(instruction, block) {
		contents.size += size_of(instruction);
		contents.may_spin |= may_spin(instruction);
		if (LLVMIsALandingPadInst(instruction))
			add_safepoint(unit, prepared, instruction, (struct safepoint){ 0 });
		if (calls_function(instruction)) {
			const struct prepared_function *callee = prepared_of(unit, LLVMGetCalledValue(instruction));

			contents.may_run_long |= plan_call(unit, prepared, instruction);
			contents.may_spin |= callee && callee->may_spin;
		}
	}
	prepared->may_run_long |= contents.may_run_long;
	prepared->may_spin |= contents.may_spin;
	return contents;
}

/*
 * A loop is taken to be the range of blocks that an edge leads back over, since clang keeps them together. These are
 * the edges that get ticks, and unlike natural loops they cover every cycle.
 */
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

/* `main`, or a function of the type that pthread_create() takes. */
static bool starts_thread(LLVMValueRef function)
{
	LLVMTypeRef type = LLVMGlobalGetValueType(function);

	return !strcmp(ir_name(function), "main") ||
	       (LLVMCountParams(function) == 1 && ir_kind(LLVMGetParam(function, 0)) == LLVMPointerTypeKind &&
		LLVMGetTypeKind(LLVMGetReturnType(type)) == LLVMPointerTypeKind);
}

/* A small loop that only computes is left alone, so that it can be vectorised. */
static bool loop_may_run_long(const struct prepared_function *prepared, const block_list *blocks,
			      const struct map *positions, size_t head, bool is_outermost)
{
	size_t end = blocks->items[head].loop_end;
	bool has_inner = false, has_exit = false;
	unsigned size = 0;

	for (size_t i = head; i < end; i++) {
		const struct planned_block *block = &blocks->items[i];

		if (block->contents.may_run_long || block->contents.may_spin)
			return true;
		size += block->contents.size;
		has_inner |= i > head && block->loop_end;
		has_exit |= leaves_loop(blocks, positions, head, i);
	}
	if (is_outermost && (has_inner || (!prepared->is_sealed && starts_thread(prepared->symbol))))
		return true;
	return !has_exit || (size > SMALL_LOOP && !leaves_loop(blocks, positions, head, head));
}

static void plan_loops(struct unit *unit, struct prepared_function *prepared, const block_list *blocks,
		       const struct map *positions)
{
	size_t outermost_end = 0;

	for (size_t head = 0; head < blocks->count; head++) {
		const struct planned_block *block = &blocks->items[head];

		if (block->loop_end && loop_may_run_long(prepared, blocks, positions, head, head >= outermost_end)) {
			add_safepoint(unit, prepared, LLVMGetBasicBlockTerminator(block->ir),
				      (struct safepoint){ .is_loop = true, .is_osr_point = allows_osr(prepared) });
			prepared->may_run_long = true;
		}
		outermost_end = MAX(outermost_end, block->loop_end);
	}
}

static void plan_function(struct unit *unit, struct prepared_function *prepared)
{
	_cleanup_array_ block_list blocks = { 0 };
	_cleanup_(map_clear) struct map positions = { 0 };

	if (prepared->progress != UNPLANNED)
		return;
	prepared->progress = PLANNING;
	FOREACH_BLOCK(block, prepared->symbol) {
		ARRAY_PUSH(blocks, (struct planned_block){ block, plan_block(unit, prepared, block) });
		map_set(&positions, (uintptr_t)block, blocks.count);
	}
	find_loops(&blocks, &positions);
	plan_loops(unit, prepared, &blocks, &positions);
	prepared->progress = PLANNED;
}

void plan_safepoints(struct unit *unit)
{
	ARRAY_FOREACH(prepared, unit->prepared)
		plan_function(unit, *prepared);
	ARRAY_FOREACH(prepared, unit->prepared)
		if ((*prepared)->safepoints.count)
			plan_variables(unit, *prepared);
}
