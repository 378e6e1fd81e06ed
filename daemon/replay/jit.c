/* Turns translated functions into native code. */
#include "daemon/replay/jit.h"

#include <llvm-c/LLJIT.h>
#include <llvm-c/TargetMachine.h>

#include "common/ir.h"
#include "daemon/replay/translate.h"

struct jit {
	LLVMOrcLLJITRef orc;
	LLVMTargetMachineRef machine;
	unsigned count;
};

static struct error *from_llvm(LLVMErrorRef failure)
{
	if (!failure)
		return NULL;

	char *message = LLVMGetErrorMessage(failure);
	struct error *error = error_new(ERROR_UNSUPPORTED, "%s", message);
	LLVMDisposeErrorMessage(message);
	return error;
}

/* Most replayed code runs briefly and spends its time in the hooks, so quick compiling beats good code. */
static struct error *create_machine(LLVMTargetMachineRef *machine)
{
	static const char triple[] = "x86_64-unknown-linux-gnu";
	LLVMTargetRef target;
	char *message = NULL;

	if (LLVMGetTargetFromTriple(triple, &target, &message))
		return error_new(ERROR_UNSUPPORTED, "%s", message);

	char *processor = LLVMGetHostCPUName(), *features = LLVMGetHostCPUFeatures();
	*machine = LLVMCreateTargetMachine(target, triple, processor, features, LLVMCodeGenLevelNone, LLVMRelocPIC,
					   LLVMCodeModelSmall);
	LLVMDisposeMessage(processor);
	LLVMDisposeMessage(features);
	return NULL;
}

static struct error *jit_start(struct code *code)
{
	struct jit jit = { 0 };

	LLVMInitializeX86TargetInfo();
	LLVMInitializeX86Target();
	LLVMInitializeX86TargetMC();
	LLVMInitializeX86AsmPrinter();
	TRY(create_machine(&jit.machine));
	TRY(from_llvm(LLVMOrcCreateLLJIT(&jit.orc, NULL)));
	code->jit = xmemdup(&jit, sizeof(jit));
	return NULL;
}

static struct error *emit_object(struct jit *jit, LLVMModuleRef module, LLVMMemoryBufferRef *object)
{
	char *message = NULL;
	bool failed = LLVMTargetMachineEmitToMemoryBuffer(jit->machine, module, LLVMObjectFile, &message, object);

	LLVMDisposeModule(module);
	return failed ? error_new(ERROR_UNSUPPORTED, "%s", message) : NULL;
}

static struct error *compile(struct function *function, enum variant variant)
{
	struct code *code = function->unit->code;
	LLVMOrcExecutorAddress address;
	LLVMMemoryBufferRef object;
	LLVMModuleRef module;

	if (!code->jit)
		TRY(jit_start(code));

	struct jit *jit = code->jit;
	_cleanup_free_ char *name = xasprintf("replay.%u", jit->count++);

	TRY(translate(function, variant, name, &module));
	TRY(emit_object(jit, module, &object));
	TRY(from_llvm(LLVMOrcLLJITAddObjectFile(jit->orc, LLVMOrcLLJITGetMainJITDylib(jit->orc), object)));
	TRY(from_llvm(LLVMOrcLLJITLookup(jit->orc, &address, name)));
	function->native[variant] = (void *)address;
	return NULL;
}

struct error *jit_compile(struct function *function, enum variant variant)
{
	return error_wrap(compile(function, variant), "cannot compile %s for replay", ir_name(function->ir));
}
