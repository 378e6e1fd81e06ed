// Makes the edits of edit.h with LLVM's C++ interface.
#include "llvm/edit.h"

#include <llvm/IR/Constants.h>
#include <llvm/IR/DebugInfoMetadata.h>
#include <llvm/IR/Instructions.h>
#include <llvm/Transforms/Utils/BasicBlockUtils.h>
#include <llvm/Transforms/Utils/Cloning.h>
#include <llvm/Transforms/Utils/Local.h>

using namespace llvm;

void clear_fast_math_flags(LLVMValueRef instruction)
{
	unwrap<Instruction>(instruction)->copyFastMathFlags(FastMathFlags());
}

bool is_dso_local(LLVMValueRef global)
{
	return unwrap<GlobalValue>(global)->isDSOLocal();
}

void copy_integer_bytes(void *bytes, size_t size, LLVMValueRef constant)
{
	StoreIntToMemory(unwrap<ConstantInt>(constant)->getValue().sextOrTrunc(8 * size), static_cast<uint8_t *>(bytes),
			 size);
}

void copy_function_attributes(LLVMValueRef to, LLVMValueRef from)
{
	Function *copy = unwrap<Function>(to), *model = unwrap<Function>(from);

	copy->setAttributes(model->getAttributes());
	copy->setCallingConv(model->getCallingConv());
	copy->setSection(model->getSection());
	copy->setPersonalityFn(model->hasPersonalityFn() ? model->getPersonalityFn() : nullptr);
}

void drop_parameter_attributes(LLVMValueRef function)
{
	Function *plain = unwrap<Function>(function);
	AttributeList old = plain->getAttributes();

	plain->setAttributes(AttributeList::get(plain->getContext(), old.getFnAttrs(), old.getRetAttrs(), {}));
}

// CloneFunctionInto() would walk all of the unit's debug information for each function.
void copy_body(LLVMValueRef to, LLVMValueRef from)
{
	Function *copy = unwrap<Function>(to);
	ValueToValueMapTy map;
	SmallVector<BasicBlock *> blocks;

	for (Argument &parameter : unwrap<Function>(from)->args())
		map[&parameter] = copy->getArg(parameter.getArgNo());
	for (BasicBlock &block : *unwrap<Function>(from))
		map[&block] = blocks.emplace_back(CloneBasicBlock(&block, map, "", copy));
	remapInstructionsInBlocks(blocks, map);
}

void move_body(LLVMValueRef to, LLVMValueRef from)
{
	Function *heir = unwrap<Function>(to);

	for (Argument &parameter : unwrap<Function>(from)->args())
		parameter.replaceAllUsesWith(heir->getArg(parameter.getArgNo()));
	heir->splice(heir->begin(), unwrap<Function>(from));
}

void drop_debug_records(LLVMValueRef function)
{
	for (BasicBlock &block : *unwrap<Function>(function))
		for (Instruction &instruction : block)
			instruction.dropDbgRecords();
}

LLVMMetadataRef copy_subprogram(LLVMMetadataRef subprogram)
{
	TempDISubprogram copy = unwrap<DISubprogram>(subprogram)->clone();

	copy->replaceRetainedNodes(nullptr);
	return wrap(MDNode::replaceWithDistinct(std::move(copy)));
}

LLVMBasicBlockRef split_block(LLVMValueRef first)
{
	BasicBlock *head = unwrap<Instruction>(first)->getParent();
	BasicBlock::iterator start = unwrap<Instruction>(first)->getIterator();

	start.setHeadBit(true); // before the debug records

	BasicBlock *tail = head->splitBasicBlock(start);
	head->getTerminator()->eraseFromParent();
	return wrap(tail);
}

LLVMValueRef isolate_normal_edge(LLVMValueRef invoke)
{
	auto *call = unwrap<InvokeInst>(invoke);

	return wrap(SplitKnownCriticalEdge(call, 0)->getTerminator());
}

LLVMValueRef demote_to_stack(LLVMValueRef instruction)
{
	return wrap(DemoteRegToStack(*unwrap<Instruction>(instruction)));
}

void redirect_call(LLVMValueRef call, LLVMValueRef callee, LLVMValueRef extra)
{
	CallBase *old = unwrap<CallBase>(call), *made;

	if (!extra)
		return old->setCalledFunction(unwrap<Function>(callee));

	SmallVector<Value *> arguments(old->args());
	arguments.push_back(unwrap(extra));
	if (auto *invoke = dyn_cast<InvokeInst>(old))
		made = InvokeInst::Create(unwrap<Function>(callee), invoke->getNormalDest(), invoke->getUnwindDest(),
					  arguments, "", old->getIterator());
	else
		made = CallInst::Create(unwrap<Function>(callee), arguments, "", old->getIterator());
	made->setAttributes(old->getAttributes());
	made->setCallingConv(old->getCallingConv());
	made->copyMetadata(*old);
	old->replaceAllUsesWith(made);
	old->eraseFromParent();
}
