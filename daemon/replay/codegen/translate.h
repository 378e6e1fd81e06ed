/* Rewrites a function of an emulation package as a native_function, which reaches the shadow memory only through hooks.
 */
#pragma once

#include "daemon/replay/codegen/native.h"

/* Makes a module that holds just that function, under `name`. */
struct error *translate(struct function *function, enum variant variant, enum tier tier, const char *name,
			LLVMModuleRef *module);
