/* Tells the functions of libomp and of the C library by their names. */
#include "daemon/analysis/loops/calls.h"

#include "daemon/analysis/loops/locals.h"

/* Each may also have the suffix f or l. They set at most errno, which is the thread's own. */
static const char *const mathematics[] = {
	"abs",	 "labs",  "llabs", "fabs", "sqrt",  "cbrt",  "pow",   "exp",   "exp2",	"expm1",    "log",
	"log2",	 "log10", "log1p", "sin",  "cos",   "tan",   "asin",  "acos",  "atan",	"atan2",    "sinh",
	"cosh",	 "tanh",  "erf",   "erfc", "hypot", "floor", "ceil",  "round", "trunc", "rint",	    "lround",
	"lrint", "fmod",  "fmin",  "fmax", "fma",   "ldexp", "asinh", "acosh", "atanh", "copysign",
};

static const char *const allocators[] = { "malloc", "calloc", "aligned_alloc", "_Znwm", "_Znam", NULL };

bool is_fork(LLVMValueRef call)
{
	return !strcmp(ir_callee_name(call), "__kmpc_fork_call") || !strcmp(ir_callee_name(call), "__kmpc_fork_teams");
}

int lock_change(LLVMValueRef call)
{
	const char *name = ir_callee_name(call);

	if (starts_with(name, "__kmpc_critical") || !strcmp(name, "__kmpc_ordered"))
		return 1;
	return !strcmp(name, "__kmpc_end_critical") || !strcmp(name, "__kmpc_end_ordered") ? -1 : 0;
}

/* Every path to an instruction holds the same locks, so any one will do. Gives -1 if none is left to try. */
static int locks_before(struct map *seen, LLVMValueRef at)
{
	LLVMBasicBlockRef block = LLVMGetInstructionParent(at);
	int change = 0, before = block == LLVMGetEntryBasicBlock(LLVMGetBasicBlockParent(block)) ? 0 : -1;

	map_set(seen, (uintptr_t)block, true);
	while ((at = LLVMGetPreviousInstruction(at)))
		change += lock_change(at);
	FOREACH_PREDECESSOR(from, block)
		if (before < 0 && !map_get(seen, (uintptr_t)from))
			before = locks_before(seen, LLVMGetBasicBlockTerminator(from));
	return before < 0 ? before : before + change;
}

bool is_in_locked_block(LLVMValueRef instruction)
{
	_cleanup_(map_clear) struct map seen = { 0 };

	return locks_before(&seen, instruction);
}

bool is_allocation(struct static_program *program, LLVMValueRef call)
{
	return is_one_of(ir_callee_name(call), allocators) && !prepared_function(program, LLVMGetCalledValue(call));
}

static bool takes_pointer(LLVMValueRef call)
{
	for (unsigned i = 0; i < LLVMGetNumArgOperands(call); i++)
		if (ir_kind(LLVMGetOperand(call, i)) == LLVMPointerTypeKind ||
		    (ir_kind(LLVMGetOperand(call, i)) == LLVMVectorTypeKind &&
		     LLVMGetTypeKind(LLVMGetElementType(LLVMTypeOf(LLVMGetOperand(call, i)))) == LLVMPointerTypeKind))
			return true;
	return false;
}

bool is_pure_call(struct static_program *program, LLVMValueRef call)
{
	static const char *const harmless[] = {
		"llvm.lifetime.",	    "llvm.threadlocal.",     "llvm.stack", "llvm.prefetch",
		"__kmpc_global_thread_num", "__kmpc_dispatch_fini_", NULL
	};
	const char *name = ir_callee_name(call);

	if (has_any_prefix(name, harmless))
		return true;
	if (starts_with(name, "llvm.") || starts_with(name, "omp_get_"))
		return !takes_pointer(call);
	for (size_t i = 0; i < COUNT_OF(mathematics); i++) {
		const char *rest = starts_with(name, mathematics[i]) ? name + strlen(mathematics[i]) : NULL;

		if (rest && (!*rest || !strcmp(rest, "f") || !strcmp(rest, "l")))
			return !prepared_function(program, LLVMGetCalledValue(call));
	}
	return false;
}
