/* The pass: its phases, in the order that they run. */
#include "compiler/pass/copies.h"
#include "compiler/pass/normalise.h"
#include "compiler/pass/package.h"
#include "compiler/pass/plan.h"
#include "llvm/plugin.h"

static bool has_code(LLVMModuleRef module)
{
	FOREACH_FUNCTION(function, module)
		if (!LLVMIsDeclaration(function))
			return true;
	return LLVMGetFirstGlobal(module);
}

void prepare_module(LLVMModuleRef module)
{
	/* Bitcode that ppd-cc made may come through it again. */
	if (!has_code(module) || LLVMGetNamedFunction(module, "__ppd_register"))
		return;

	_cleanup_(unit_clear) struct unit unit;

	unit_init(&unit, module);
	normalise_shape(&unit);
	plan_functions(&unit);
	save_originals(&unit);
	normalise_meaning(&unit);
	plan_roles(&unit);
	package_unit(&unit);
	emit_copies(&unit);
}
