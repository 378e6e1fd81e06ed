/* What clang's plugin calls. compiler/pass/ defines it. */
#pragma once

#include <llvm-c/ExternC.h>
#include <llvm-c/Types.h>

LLVM_C_EXTERN_C_BEGIN

/* Runs on each module before the optimiser. */
void prepare_module(LLVMModuleRef module);

LLVM_C_EXTERN_C_END
