/* Finds the leaves, which are the functions that a scan may inline, and weighs each. */
#include "daemon/replay/code/leaf.h"

#include "llvm/ir.h"

/* In instructions that are left once private locals are in registers. */
#define WEIGHT_MAX 300
#define ACCESS_WEIGHT 4
#define SITES_MAX (8 * WEIGHT_MAX)

bool exposes_memory(LLVMValueRef call)
{
	if (!ir_is_call(call) ||
	    !(LLVMIsAInlineAsm(LLVMGetCalledValue(call)) || starts_with(ir_callee_name(call), "llvm.va_")))
		return false;
	for (unsigned i = 0; i < LLVMGetNumArgOperands(call); i++)
		if (ir_kind(LLVMGetOperand(call, i)) == LLVMPointerTypeKind)
			return true;
	return false;
}

static uint32_t access_weight(const struct function *function, LLVMValueRef pointer)
{
	return function_is_private(function, pointer) ? 0 : ACCESS_WEIGHT;
}

static uint32_t weigh_call(struct function *function, const struct site *site)
{
	const struct function *callee = leaf_called_at(function, site);

	if (!callee)
		return WEIGHT_MAX;
	function->leaf.ticks += call_ticks(site) + callee->leaf.ticks;
	function->leaf.shakes_hands |= callee->leaf.shakes_hands;
	return 1 + callee->leaf.weight;
}

/* WEIGHT_MAX for what no leaf may have. */
static uint32_t weigh(struct function *function, const struct site *site)
{
	if (site->ticks)
		return WEIGHT_MAX;
	switch (site->role) {
	case ROLE_SKIP:
	case ROLE_PRIVATE:
		return 0;
	case ROLE_PLAIN:
	case ROLE_DIVIDE:
		return !LLVMIsATerminatorInst(site->instruction) && !LLVMIsAGetElementPtrInst(site->instruction);
	case ROLE_LOGGED:
		return exposes_memory(site->instruction) ? WEIGHT_MAX : 2;
	case ROLE_LOAD:
		return access_weight(function, LLVMGetOperand(site->instruction, 0));
	case ROLE_STORE:
		return access_weight(function, LLVMGetOperand(site->instruction, 1));
	case ROLE_COPY:
	case ROLE_FILL:
	case ROLE_BULK_COPY:
	case ROLE_BULK_FILL:
		return 2 * ACCESS_WEIGHT;
	case ROLE_CALL_SEALED:
	case ROLE_CALL_LOCAL:
		return weigh_call(function, site);
	default:
		return WEIGHT_MAX;
	}
}

/* An exception comes with an entry of the log, so its edges are not followed. */
static void walk_from(struct function *function, LLVMBasicBlockRef block)
{
	struct site *site = &function->sites[function_site_of(function, LLVMGetFirstInstruction(block))];
	LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

	if (site->is_reached)
		return;
	do {
		if (function->leaf.weight >= WEIGHT_MAX)
			return;
		site->is_reached = true;
		function->leaf.weight += weigh(function, site);
	} while (site++->instruction != end);
	for (unsigned i = 0; i < (LLVMIsAInvokeInst(end) ? 1 : LLVMGetNumSuccessors(end)); i++)
		walk_from(function, LLVMGetSuccessor(end, i));
}

/* A function is no leaf while it is being examined, which rules out recursion. */
static bool is_leaf(struct function *function)
{
	if (TAKE(function->leaf.is_examined, true) || function->site_count > SITES_MAX)
		return function->leaf.is_one;
	if (function_index(function)->copies_arguments)
		return false;
	function->leaf.shakes_hands = map_get(&function->unit->symbols, (uintptr_t)function->ir);
	walk_from(function, LLVMGetEntryBasicBlock(function->ir));
	return function->leaf.is_one = function->leaf.weight < WEIGHT_MAX;
}

struct function *own_callee(const struct function *caller, const struct site *site)
{
	if (site->role != ROLE_CALL_SEALED && site->role != ROLE_CALL_LOCAL)
		return NULL;

	struct function *callee =
		map_get_pointer(&caller->unit->functions, (uintptr_t)LLVMGetCalledValue(site->instruction));
	return callee && LLVMGetCalledFunctionType(site->instruction) == LLVMGlobalGetValueType(callee->ir) ? callee
													    : NULL;
}

struct function *leaf_called_at(const struct function *caller, const struct site *site)
{
	struct function *callee = own_callee(caller, site);

	return callee && is_leaf(callee) ? callee : NULL;
}

/* A function that is not in the table of symbols can be called only directly, so nothing can replace it. */
bool is_own_definition(const struct program *program, const struct image *image, const struct function *function,
		       uint64_t stamp)
{
	uint64_t symbol = map_get(&image->unit->symbols, (uintptr_t)function->ir);
	const struct body *body = symbol ? program_find_body(program, image->addresses[symbol - 1], stamp) : NULL;

	return !symbol || (body && body->function == function && body->image == image);
}

static bool is_own(const struct program *program, const struct image *image, struct function *leaf, uint64_t stamp)
{
	if (!is_own_definition(program, image, leaf, stamp))
		return false;
	for (uint32_t i = 1; i < leaf->site_count; i++) {
		struct function *callee = leaf->sites[i].is_reached ? leaf_called_at(leaf, &leaf->sites[i]) : NULL;

		if (callee && leaf_bind(program, image, callee, stamp) != BINDING_OWN)
			return false;
	}
	return true;
}

enum binding leaf_bind(const struct program *program, const struct image *image, struct function *leaf, uint64_t stamp)
{
	if (image->bindings[leaf->number] == BINDING_UNKNOWN)
		image->bindings[leaf->number] = is_own(program, image, leaf, stamp) ? BINDING_OWN : BINDING_FOREIGN;
	return image->bindings[leaf->number];
}
