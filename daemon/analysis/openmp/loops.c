/* Clang counts the iterations of each construct in a local of its own, `.omp.iv`, which the loop's header loads. */
#include "daemon/analysis/openmp/loops.h"

#include "daemon/replay/code/package.h"
#include "llvm/ir.h"

/* A counter is its first value plus a step times a quotient of what is left of `.omp.iv`. */
#define COUNTER_DEPTH 12

LLVMValueRef first_in_block(LLVMBasicBlockRef block)
{
	LLVMValueRef first = LLVMGetFirstInstruction(block);

	while (package_is_padding(first) || LLVMIsAPHINode(first))
		first = LLVMGetNextInstruction(first);
	return first;
}

static LLVMValueRef local_loaded_by(LLVMValueRef value)
{
	return LLVMIsALoadInst(value) ? LLVMIsAAllocaInst(LLVMGetOperand(value, 0)) : NULL;
}

static const struct debug_variable *variable_of(const struct function *function, LLVMValueRef local)
{
	return debug_variable_of(function->unit->code->debug, local);
}

struct site *site_of(struct function *function, LLVMValueRef instruction)
{
	return &function->sites[function_site_of(function, instruction)];
}

/* The number that goes with a name in a loop's metadata: 1 if it has none, and 0 if the name is absent. */
static uint64_t hint(LLVMValueRef hints, const char *name)
{
	for (int i = 0; i < LLVMGetNumOperands(hints); i++) {
		LLVMValueRef node = LLVMGetOperand(hints, i);
		int count = node && LLVMIsAMDNode(node) ? LLVMGetNumOperands(node) : 0;
		LLVMValueRef key = count ? LLVMGetOperand(node, 0) : NULL;
		unsigned length = 0;
		const char *text = key ? LLVMGetMDString(key, &length) : NULL;

		if (!text || length != strlen(name) || memcmp(text, name, length) != 0)
			continue;

		LLVMValueRef value = count > 1 ? LLVMGetOperand(node, 1) : NULL;
		return value && LLVMIsAConstantInt(value) ? LLVMConstIntGetZExtValue(value) : 1;
	}
	return 0;
}

static bool is_computed_from(LLVMValueRef value, LLVMValueRef local, unsigned depth)
{
	if (!depth || !(LLVMIsABinaryOperator(value) || LLVMIsACastInst(value)))
		return local_loaded_by(value) == local;
	for (int i = 0; i < LLVMGetNumOperands(value); i++)
		if (is_computed_from(LLVMGetOperand(value, i), local, depth - 1))
			return true;
	return false;
}

/* Clang makes each iteration begin by setting them. */
static void find_counters(struct function *function, struct omp_loop *loop, LLVMValueRef count)
{
	FOREACH_IN_BLOCK(store, LLVMGetInstructionParent(loop->body->instruction)) {
		LLVMValueRef local = LLVMIsAStoreInst(store) ? LLVMIsAAllocaInst(LLVMGetOperand(store, 1)) : NULL;

		if (local && variable_of(function, local) && *variable_of(function, local)->name != '.' &&
		    loop->counter_count < COUNTERS_MAX && ir_kind(LLVMGetOperand(store, 0)) == LLVMIntegerTypeKind &&
		    is_computed_from(LLVMGetOperand(store, 0), count, COUNTER_DEPTH))
			loop->counters[loop->counter_count++] = site_of(function, local);
	}
}

/* The copies that clauses ask for have no line, and temporaries have no variable. */
bool is_lane_private(const struct omp_loop *loop, LLVMValueRef local)
{
	const struct debug_variable *variable = variable_of(loop->function, local);
	const struct site *declared = variable ? site_of(loop->function, variable->declaration) : NULL;

	return !variable || !variable->place.line || (declared > loop->body && declared <= loop->back);
}

static void find_lane_locals(struct function *function, struct omp_loop *loop)
{
	FOREACH_IN_BLOCK(local, LLVMGetEntryBasicBlock(function->ir))
		if (ir_is_in_frame(local) && site_of(function, local)->role != ROLE_PRIVATE &&
		    is_lane_private(loop, local))
			ARRAY_PUSH(loop->lane_locals,
				   (struct lane_local){ site_of(function, local),
							ir_alloca_size(function->unit->layout, local) });
}

const struct debug_variable *find_unseen_scalar(const struct omp_loop *loop)
{
	for (const struct site *site = loop->body; loop->is_simd && site < loop->back; site++) {
		LLVMValueRef local = LLVMIsAStoreInst(site->instruction)
					     ? LLVMIsAAllocaInst(ir_base_pointer(LLVMGetOperand(site->instruction, 1)))
					     : NULL;

		if (local && site_of(loop->function, local)->role == ROLE_PRIVATE && !is_lane_private(loop, local))
			return variable_of(loop->function, local);
	}
	return NULL;
}

/* libomp gives a thread its share in the variable that the loop's test compares with. */
static void note_bound(struct omp_loop *loop)
{
	FOREACH_IN_BLOCK(load, loop->header) {
		const struct debug_variable *bound =
			local_loaded_by(load) ? variable_of(loop->function, local_loaded_by(load)) : NULL;

		loop->is_shared_out |= bound && !strcmp(bound->name, ".omp.ub");
	}
	for (const struct site *site = loop->body; !loop->counter_count && site < loop->back; site++)
		loop->is_outer_half |= !strcmp(ir_callee_name(site->instruction), "__kmpc_fork_call");
	loop->is_outer_half &= !loop->is_shared_out && !loop->is_taskloop;
}

struct debug_place omp_loop_place(const struct omp_loop *loop)
{
	return debug_place(loop->function->unit->code->debug, loop->body->instruction);
}

static bool has_taskloop_bounds(const struct function *function)
{
	const struct debug_function *described = debug_function(function->unit->code->debug, function->ir);

	for (size_t i = 0; i < described->parameter_count; i++)
		if (!strcmp(described->variables[i].name, ".lb."))
			return true;
	return false;
}

static void add_loop(struct function *function, LLVMValueRef back, LLVMValueRef hints, struct map *loops)
{
	LLVMBasicBlockRef header = LLVMGetSuccessor(back, 0);
	LLVMValueRef count = local_loaded_by(first_in_block(header)), test = LLVMGetBasicBlockTerminator(header);

	if (!count || !LLVMIsABranchInst(test) || !LLVMIsConditional(test))
		return;

	LLVMValueRef choice = LLVMIsASwitchInst(LLVMGetBasicBlockTerminator(LLVMGetSuccessor(test, 0)));
	bool is_sections =
		!variable_of(function, count) && choice && local_loaded_by(LLVMGetOperand(choice, 0)) == count;
	if (!is_sections &&
	    (!variable_of(function, count) || strcmp(variable_of(function, count)->name, ".omp.iv") != 0))
		return;

	struct omp_loop *loop = NEW(struct omp_loop);
	struct site *body = site_of(function_index(function), first_in_block(LLVMGetSuccessor(test, 0)));
	struct site *exit = site_of(function, first_in_block(LLVMGetSuccessor(test, 1)));

	*loop = (struct omp_loop){ function,
				   header,
				   count,
				   body,
				   exit,
				   site_of(function, back),
				   .is_sections = is_sections,
				   .is_taskloop = has_taskloop_bounds(function),
				   .is_simd = hint(hints, "llvm.loop.vectorize.enable") };
	if (!hint(hints, "llvm.loop.parallel_accesses"))
		loop->safe_length = hint(hints, "llvm.loop.vectorize.width");
	find_counters(function, loop, count);
	if (loop->is_simd)
		find_lane_locals(function, loop);
	note_bound(loop);
	body->breakpoint = exit->breakpoint = true;
	map_set_pointer(loops, (uintptr_t)body, loop);
	map_set_pointer(loops, (uintptr_t)exit, loop);
}

void omp_loops_find(struct unit *unit, struct map *loops)
{
	unsigned kind = ir_metadata_kind(unit->code->context, PACKAGE_LOOP);

	ARRAY_FOREACH(function, unit->prepared) {
		FOREACH_BLOCK(block, (*function)->ir) {
			LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

			if (LLVMIsABranchInst(end) && LLVMGetMetadata(end, kind))
				add_loop(*function, end, LLVMGetMetadata(end, kind), loops);
		}
	}
}
