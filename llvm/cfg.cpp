// Answers the questions of cfg.h with LLVM's dominator trees and LoopInfo.
#include "llvm/cfg.h"

#include <llvm/ADT/DepthFirstIterator.h>
#include <llvm/Analysis/LoopInfo.h>
#include <llvm/IR/Constants.h>
#include <llvm/IR/Dominators.h>
#include <llvm/IR/Instructions.h>

using namespace llvm;

namespace
{
// A graph with edges of our choosing, in the form that DominatorTree takes: a function whose blocks only jump.
struct Graph {
	std::unique_ptr<Function> function;

	explicit Graph(LLVMContext &context)
	    : function(Function::Create(FunctionType::get(Type::getVoidTy(context), false), Function::PrivateLinkage))
	{
	}

	// The first node is the root.
	BasicBlock *add_node() const
	{
		LLVMContext &context = function->getContext();
		BasicBlock *node = BasicBlock::Create(context, "", function.get());

		IndirectBrInst::Create(PoisonValue::get(PointerType::get(context, 0)), 2, node);
		return node;
	}

	static void add_edge(BasicBlock *from, BasicBlock *to)
	{
		cast<IndirectBrInst>(from->getTerminator())->addDestination(to);
	}
};
} // namespace

// Post-dominators are the dominators of the reversed graph, whose root is the exit.
void cfg_post_dominators(LLVMValueRef function, LLVMBasicBlockRef *dominators)
{
	Function &code = *unwrap<Function>(function);
	Graph reversed(code.getContext());
	BasicBlock *exit = reversed.add_node();
	DenseMap<BasicBlock *, BasicBlock *> node_of, block_of;

	for (BasicBlock &block : code)
		block_of[node_of[&block] = reversed.add_node()] = &block;
	for (BasicBlock &block : code) {
		if (succ_empty(&block))
			Graph::add_edge(exit, node_of[&block]);
		for (BasicBlock *next : successors(&block))
			if (!next->isLandingPad())
				Graph::add_edge(node_of[next], node_of[&block]);
	}

	df_iterator_default_set<BasicBlock *> reached;
	auto reach_from = [&](BasicBlock *start) {
		for ([[maybe_unused]] BasicBlock *node : depth_first_ext(start, reached)) {
		}
	};

	reach_from(exit);
	for (BasicBlock &node : reverse(*reversed.function)) {
		if (!reached.contains(&node)) {
			Graph::add_edge(exit, &node);
			reach_from(&node);
		}
	}

	DominatorTree tree(*reversed.function);
	for (BasicBlock &block : code)
		*dominators++ = wrap(block_of.lookup(tree[node_of[&block]]->getIDom()->getBlock()));
}

void cfg_visit_loops(LLVMValueRef function, cfg_loop_visitor *visit, void *context)
{
	DominatorTree tree(*unwrap<Function>(function));
	LoopInfo loops(tree);

	for (BasicBlock &header : *unwrap<Function>(function)) {
		if (!loops.isLoopHeader(&header))
			continue;

		SmallVector<LLVMBasicBlockRef> blocks;
		for (BasicBlock *block : loops[&header]->blocks())
			blocks.push_back(wrap(block));
		visit(context, blocks.data(), blocks.size());
	}
}
