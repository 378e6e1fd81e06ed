/* Tells whether a value depends on which thread computes it, by following it back through locals and callers. */
#include "daemon/analysis/openmp/program.h"
#include "daemon/replay/code/flow.h"
#include "llvm/ir.h"

/* What these functions return differs from thread to thread. */
static const char *const identities[] = {
	"omp_get_thread_num",
	"omp_get_team_num",
	"omp_get_ancestor_thread_num",
	"llvm.threadlocal.",
	"__kmpc_threadprivate_cached",
	"__kmpc_task_reduction_get_th_data",
	"__errno_location",
	"pthread_self",
	"pthread_getspecific",
	"sched_getcpu",
	"gettid",
	NULL,
};

static bool is_dependent(const struct code *code, struct map *seen, LLVMValueRef value, const struct call_path *path);

static LLVMValueRef caller_instruction(const struct call_path *path)
{
	const struct call_path *caller = path ? path->caller : NULL;
	LLVMValueRef call = caller ? path_site(caller)->instruction : NULL;

	/* A parallel region or a task may run in another thread than the one that made it. */
	return call && ir_is_call(call) && !starts_with(ir_callee_name(call), "__kmpc_") ? call : NULL;
}

static bool is_dependent_argument(const struct code *code, struct map *seen, LLVMValueRef argument,
				  const struct call_path *path)
{
	LLVMValueRef call = caller_instruction(path), function = LLVMGetParamParent(argument);

	for (unsigned i = 0; call && i < LLVMCountParams(function) && i < LLVMGetNumArgOperands(call); i++)
		if (LLVMGetParam(function, i) == argument)
			return is_dependent(code, seen, LLVMGetOperand(call, i), path->caller);
	return false;
}

static bool has_dependent_operand(const struct code *code, struct map *seen, LLVMValueRef user,
				  const struct call_path *path)
{
	for (int i = 0; i < LLVMGetNumOperands(user); i++)
		if (is_dependent(code, seen, LLVMGetOperand(user, i), path))
			return true;
	return false;
}

static bool has_dependent_contents(const struct code *code, struct map *seen, LLVMValueRef pointer,
				   const struct call_path *path)
{
	FOREACH_USE(use, pointer) {
		LLVMValueRef user = LLVMGetUser(use);

		if (LLVMIsAStoreInst(user)	     ? is_dependent(code, seen, LLVMGetOperand(user, 0), path)
		    : LLVMIsAGetElementPtrInst(user) ? has_dependent_contents(code, seen, user, path)
						     : ir_is_call(user) && is_dependent(code, seen, user, path))
			return true;
	}
	return false;
}

static bool returns_dependent(const struct code *code, struct map *seen, LLVMValueRef function)
{
	ARRAY_FOREACH(unit, code->units) {
		LLVMValueRef other = LLVMGetNamedFunction((*unit)->module, ir_name(function));

		if (other && LLVMIsDeclaration(function))
			function = other;
	}
	FOREACH_BLOCK(block, function) {
		LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

		if (LLVMIsAReturnInst(end) && has_dependent_operand(code, seen, end, NULL))
			return true;
	}
	return false;
}

static bool is_dependent(const struct code *code, struct map *seen, LLVMValueRef value, const struct call_path *path)
{
	uint64_t key = hash_mix((uintptr_t)value, (uintptr_t)path);

	if (map_get(seen, key))
		return false;
	map_set(seen, key, true);

	/* libstdc++ counts references without atomics for as long as there is one thread. */
	if (LLVMIsAGlobalVariable(value))
		return LLVMIsThreadLocal(value) || !strcmp(ir_name(value), "__libc_single_threaded");
	if (LLVMIsAArgument(value))
		return is_dependent_argument(code, seen, value, path);
	if (LLVMIsAAllocaInst(value))
		return has_dependent_contents(code, seen, value, path);
	if (!LLVMIsAInstruction(value))
		return false;

	/* Threads may number themselves by an atomic increment. */
	if (LLVMIsAAtomicRMWInst(value) || has_any_prefix(ir_callee_name(value), identities))
		return true;
	if (starts_with(ir_callee_name(value), "__kmpc_"))
		return false;
	return has_dependent_operand(code, seen, value, path) ||
	       (*ir_callee_name(value) && returns_dependent(code, seen, LLVMGetCalledValue(value)));
}

static bool leads_to(struct map *seen, LLVMBasicBlockRef from, LLVMBasicBlockRef to, LLVMBasicBlockRef join)
{
	LLVMValueRef end = LLVMGetBasicBlockTerminator(from);

	for (unsigned i = 0; i < LLVMGetNumSuccessors(end); i++) {
		LLVMBasicBlockRef next = LLVMGetSuccessor(end, i);

		if (next == join || map_get(seen, (uintptr_t)next))
			continue;
		map_set(seen, (uintptr_t)next, true);
		if (next == to || leads_to(seen, next, to, join))
			return true;
	}
	return false;
}

/* Whether a branch on such a value decides if the access, or a call on its path, runs. */
static bool is_guarded(const struct call_path *path)
{
	LLVMBasicBlockRef own = LLVMGetInstructionParent(path_site(path)->instruction);
	_cleanup_(map_clear) struct map joins = { 0 }, values = { 0 };

	find_post_dominators(path->function->ir, &joins);
	FOREACH_BLOCK(block, path->function->ir) {
		_cleanup_(map_clear) struct map blocks = { 0 };
		LLVMValueRef end = LLVMGetBasicBlockTerminator(block);

		if (is_branch(end) && leads_to(&blocks, block, own, map_get_pointer(&joins, (uintptr_t)block)) &&
		    is_dependent(path->function->unit->code, &values, LLVMGetOperand(end, 0), path))
			return true;
	}
	return caller_instruction(path) && path->caller->site && is_guarded(path->caller);
}

static bool has_dependent_address(const struct call_path *path)
{
	LLVMValueRef access = path_site(path)->instruction;
	_cleanup_(map_clear) struct map seen = { 0 };

	if (!ir_is_call(access))
		return LLVMGetNumOperands(access) &&
		       is_dependent(path->function->unit->code, &seen,
				    LLVMGetOperand(access, ir_atomic_pointer(access)), path);
	for (unsigned i = 0; i < LLVMGetNumArgOperands(access); i++)
		if (ir_kind(LLVMGetOperand(access, i)) == LLVMPointerTypeKind &&
		    is_dependent(path->function->unit->code, &seen, LLVMGetOperand(access, i), path))
			return true;
	return false;
}

bool is_thread_dependent(struct openmp_program *program, const struct call_path *path)
{
	struct map *cache = &program->thread_dependent; /* it holds 1 above the answer */

	if (!path || !path->site)
		return false;
	if (!map_get(cache, (uintptr_t)path))
		map_set(cache, (uintptr_t)path, 1 + (has_dependent_address(path) || is_guarded(path)));
	return map_get(cache, (uintptr_t)path) - 1;
}
