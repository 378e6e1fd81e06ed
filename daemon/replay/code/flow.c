/* Works out the static dependences of a function. */
#include "daemon/replay/code/flow.h"

#include "llvm/cfg.h"
#include "llvm/ir.h"

/* How many sites back find_shared_tag() looks. */
#define SHARING_REACH 64

struct analysis {
	struct function *function;
	struct function_flow *flow;
	uint32_t *visited; /* for each site, the last list that looked through it */
	uint32_t *listed;  /* the same for each tag */
	uint32_t list_number;
	ARRAY(uint32_t) list;
};

bool is_branch(LLVMValueRef instruction)
{
	return LLVMIsASwitchInst(instruction) || (LLVMIsABranchInst(instruction) && LLVMIsConditional(instruction));
}

static bool is_scalar(const struct function *function, LLVMValueRef local)
{
	LLVMTypeRef type = LLVMGetAllocatedType(local);

	if (LLVMGetTypeKind(type) == LLVMStructTypeKind || LLVMGetTypeKind(type) == LLVMArrayTypeKind ||
	    ir_alloca_size(function->unit->layout, local) != LLVMABISizeOfType(function->unit->layout, type))
		return false;
	FOREACH_USE(use, local) {
		LLVMValueRef user = LLVMGetUser(use);

		if (!(LLVMIsALoadInst(user) && LLVMTypeOf(user) == type) &&
		    !(LLVMIsAStoreInst(user) && LLVMGetOperand(user, 0) != local &&
		      LLVMTypeOf(LLVMGetOperand(user, 0)) == type))
			return false;
	}
	return true;
}

static bool is_call(enum role role)
{
	return role >= ROLE_CALL_SEALED && role <= ROLE_CALL_TWICE;
}

static bool produces_value(const struct site *site)
{
	return site->role == ROLE_LOAD || site->role == ROLE_ATOMIC || site->role == ROLE_LAND || is_call(site->role) ||
	       LLVMIsAPHINode(site->instruction);
}

static struct site_flow *flow_of(const struct analysis *analysis, LLVMValueRef instruction)
{
	return &analysis->flow->sites[function_site_of(analysis->function, instruction)];
}

static uint32_t tag_of(const struct analysis *analysis, LLVMValueRef value)
{
	for (uint32_t i = 0; LLVMIsAArgument(value) && i < analysis->function->parameter_count; i++)
		if (LLVMGetParam(analysis->function->ir, i) == value)
			return i + 1;
	return LLVMIsAAllocaInst(value) ? 0 : flow_of(analysis, value)->tag;
}

static void collect(struct analysis *analysis, LLVMValueRef value)
{
	uint32_t number = function_site_of(analysis->function, value);
	const struct site *site = &analysis->function->sites[number];

	if (number && analysis->visited[number] == analysis->list_number)
		return;
	analysis->visited[number] = analysis->list_number;

	uint32_t tag = tag_of(analysis, value);
	if (tag && TAKE(analysis->listed[tag], analysis->list_number) != analysis->list_number)
		ARRAY_PUSH(analysis->list, tag);

	/* A load's value also depends on how its address was computed. */
	if (number && (!produces_value(site) || site->role == ROLE_LOAD || site->role == ROLE_ATOMIC))
		for (int i = 0; i < LLVMGetNumOperands(value); i++)
			collect(analysis, LLVMGetOperand(value, i));
}

static const uint32_t *list_uses(struct analysis *analysis, LLVMValueRef instruction, int first, int end)
{
	analysis->list.count = 0;
	analysis->list_number++;
	for (int i = first; i < end; i++)
		collect(analysis, LLVMGetOperand(instruction, i));
	ARRAY_PUSH(analysis->list, 0);
	return xmemdup(analysis->list.items, analysis->list.count * sizeof(uint32_t));
}

/* A small struct travels in registers, as an integer or as the members of a pair. */
static void find_move(struct analysis *analysis, LLVMValueRef value, struct site_flow *flow)
{
	if (LLVMIsAExtractValueInst(value) && LLVMGetNumIndices(value) == 1 &&
	    ir_kind(LLVMGetOperand(value, 0)) == LLVMStructTypeKind) {
		LLVMValueRef pair = LLVMGetOperand(value, 0);

		flow->moved_offset = LLVMOffsetOfElement(analysis->function->unit->layout, LLVMTypeOf(pair),
							 LLVMGetIndices(value)[0]);
		value = pair;
	}
	flow->moved = tag_of(analysis, value);
}

static bool is_in_local_struct(LLVMValueRef pointer)
{
	LLVMValueRef local = ir_base_pointer(pointer);

	return LLVMIsAAllocaInst(local) && LLVMGetTypeKind(LLVMGetAllocatedType(local)) == LLVMStructTypeKind;
}

static void find_uses(struct analysis *analysis, const struct site *site, struct site_flow *flow)
{
	LLVMValueRef instruction = site->instruction;
	int count = LLVMGetNumOperands(instruction);
	bool is_phi = LLVMIsAPHINode(instruction), is_return = LLVMIsAReturnInst(instruction);
	bool is_logged = (site->role == ROLE_LOGGED || site->role == ROLE_SYSTEM) && ir_is_call(instruction);

	if (site->role == ROLE_LOAD || site->role == ROLE_STORE) {
		LLVMValueRef pointer = LLVMGetOperand(instruction, count - 1);

		flow->scalar = LLVMIsAAllocaInst(pointer) ? flow_of(analysis, pointer)->tag : 0;
	}
	if (site->role == ROLE_STORE || (is_return && count))
		find_move(analysis, LLVMGetOperand(instruction, 0), flow);
	if ((site->role >= ROLE_STORE && site->role <= ROLE_RESUME) || is_logged || is_phi || is_return ||
	    is_branch(instruction))
		flow->uses = list_uses(analysis, instruction, 0, count);
	if (site->role == ROLE_STORE) {
		flow->stores_struct = is_in_local_struct(LLVMGetOperand(instruction, 1));
		flow->is_quick = !(flow->moved && flow->stores_struct) && analysis->list.count <= QUICK_CAUSES_MAX;
	}
	if (is_phi || is_call(site->role)) {
		flow->operands = xcalloc(flow->operand_count = count, sizeof(*flow->operands));
		for (int i = 0; i < count; i++)
			flow->operands[i] = list_uses(analysis, instruction, i, i + 1);
	}
}

static uint32_t join_at(struct analysis *analysis, LLVMBasicBlockRef block)
{
	if (!block)
		return analysis->flow->exit_join;

	struct site_flow *join = flow_of(analysis, ir_first_after_phis(block));
	if (!join->joins) {
		join->joins = analysis->flow->tag_count;
		analysis->flow->tag_count += 2;
	}
	return join->joins;
}

void find_post_dominators(LLVMValueRef function, struct map *dominators)
{
	_cleanup_free_ LLVMBasicBlockRef *found = xcalloc(LLVMCountBasicBlocks(function), sizeof(LLVMBasicBlockRef));
	size_t index = 0;

	cfg_post_dominators(function, found);
	FOREACH_BLOCK(block, function)
		map_set_pointer(dominators, (uintptr_t)block, found[index++]);
}

static void find_joins(struct analysis *analysis)
{
	_cleanup_(map_clear) struct map dominators = { 0 };

	analysis->flow->exit_join = analysis->flow->tag_count;
	analysis->flow->tag_count += 2;
	find_post_dominators(analysis->function->ir, &dominators);
	FOREACH_BLOCK(block, analysis->function->ir) {
		LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

		if (is_branch(end))
			flow_of(analysis, end)->branches_to =
				join_at(analysis, map_get_pointer(&dominators, (uintptr_t)block));
	}
}

/*
 * Loads of one scalar in a run of loads and arithmetic on one line have one writer, so they share a tag. Returns that
 * of an earlier such load, or 0.
 */
static uint32_t find_shared_tag(const struct function *function, const struct function_flow *flow, uint32_t number)
{
	LLVMValueRef load = function->sites[number].instruction, local = LLVMGetOperand(load, 0);

	if (!LLVMIsAAllocaInst(local) || !flow->sites[function_site_of(function, local)].tag)
		return 0;
	for (uint32_t i = number - 1; i && i + SHARING_REACH > number; i--) {
		const struct site *site = &function->sites[i];

		if ((site->role != ROLE_PLAIN && site->role != ROLE_LOAD) || LLVMIsATerminatorInst(site->instruction) ||
		    LLVMGetDebugLocLine(site->instruction) != LLVMGetDebugLocLine(load))
			break;
		if (site->role == ROLE_LOAD && LLVMGetOperand(site->instruction, 0) == local)
			return flow->sites[i].tag;
	}
	return 0;
}

static void give_tags(const struct function *function, struct function_flow *flow)
{
	flow->tag_count = 1 + function->parameter_count;
	for (uint32_t i = 1; i < function->site_count; i++)
		if (function->sites[i].role == ROLE_PRIVATE && is_scalar(function, function->sites[i].instruction))
			flow->sites[i].tag = flow->tag_count++;
	flow->lasting_tags = flow->tag_count;
	for (uint32_t i = 1; i < function->site_count; i++) {
		uint32_t shared = function->sites[i].role == ROLE_LOAD ? find_shared_tag(function, flow, i) : 0;

		if (produces_value(&function->sites[i]))
			flow->sites[i].tag = shared ?: flow->tag_count++;
	}
}

const struct function_flow *function_flow(struct function *function)
{
	if (function->flow)
		return function->flow;

	struct function_flow *flow = function->flow = NEW(struct function_flow);
	struct analysis analysis = { function, flow, .visited = xcalloc(function->site_count, sizeof(uint32_t)) };

	flow->sites = function->unit->flows + (function->first_id - function->unit->first_id);
	give_tags(function, flow);
	analysis.listed = xcalloc(flow->tag_count, sizeof(uint32_t));
	for (uint32_t i = 1; i < function->site_count; i++)
		find_uses(&analysis, &function->sites[i], &flow->sites[i]);
	find_joins(&analysis);

	free(analysis.visited);
	free(analysis.listed);
	ARRAY_FREE(analysis.list);
	return flow;
}
