// Registers the pass with clang, at the start of the pipeline. The pass itself is in C.
#include "llvm/plugin.h"

#include <llvm/IR/Module.h>
#include <llvm/Passes/PassBuilder.h>
#include <llvm/Passes/PassPlugin.h>

namespace
{
struct Prepare : llvm::PassInfoMixin<Prepare> {
	static llvm::PreservedAnalyses run(llvm::Module &module, llvm::ModuleAnalysisManager &)
	{
		prepare_module(llvm::wrap(&module));
		return llvm::PreservedAnalyses::none();
	}

	static bool isRequired()
	{
		return true;
	}
};
} // namespace

extern "C" __attribute__((visibility("default"))) llvm::PassPluginLibraryInfo llvmGetPassPluginInfo()
{
	return { LLVM_PLUGIN_API_VERSION, "ppd", PPD_VERSION, [](llvm::PassBuilder &builder) {
			builder.registerPipelineStartEPCallback(
				[](llvm::ModulePassManager &passes, llvm::OptimizationLevel) {
					passes.addPass(Prepare());
				});
		} };
}
