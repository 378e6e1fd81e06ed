/* Post-dominators, by Cooper, Harvey and Kennedy, "A Simple, Fast Dominance Algorithm", on the reversed graph. */
#include "common/ir.h"
#include "daemon/replay/code/flow.h"

struct node {
	LLVMBasicBlockRef block;
	ARRAY(struct node *) predecessors;
	ARRAY(struct node *) successors;
	struct node *dominator;
	size_t order; /* in post-order, from 1 */
	bool is_seen;
};

typedef ARRAY(struct node *) node_list;

static void add_edge(struct node *from, struct node *to)
{
	ARRAY_PUSH(from->successors, to);
	ARRAY_PUSH(to->predecessors, from);
}

static void visit(struct node *node, node_list *post_order)
{
	node->is_seen = true;
	ARRAY_FOREACH(predecessor, node->predecessors)
		if (!(*predecessor)->is_seen)
			visit(*predecessor, post_order);
	ARRAY_PUSH(*post_order, node);
	node->order = post_order->count;
}

/* A loop that never ends gets an edge to the end from its last block, or nothing in it would have a dominator. */
static void order_nodes(struct node *nodes, size_t count, struct node *end, node_list *post_order)
{
	for (int pass = 0; pass < 2; pass++) {
		for (size_t i = count; i--;) {
			if (nodes[i].is_seen || (!pass && nodes[i].successors.count))
				continue;
			ARRAY_PUSH(nodes[i].successors, end);
			visit(&nodes[i], post_order);
		}
	}
	end->order = post_order->count + 1;
	end->dominator = end;
}

static struct node *common_dominator(struct node *a, struct node *b)
{
	while (a != b) {
		if (a->order < b->order)
			a = a->dominator;
		else
			b = b->dominator;
	}
	return a;
}

static bool improve(struct node *node)
{
	struct node *best = NULL;

	ARRAY_FOREACH(successor, node->successors)
		if ((*successor)->dominator)
			best = best ? common_dominator(best, *successor) : *successor;
	return TAKE(node->dominator, best) != best;
}

static void build_graph(LLVMValueRef function, struct node *nodes, size_t count)
{
	_cleanup_(map_clear) struct map node_of = { 0 };

	FOREACH_BLOCK(block, function) {
		nodes[node_of.count].block = block;
		map_set_pointer(&node_of, (uintptr_t)block, &nodes[node_of.count]);
	}
	for (size_t i = 0; i < count; i++) {
		LLVMValueRef last = LLVMGetBasicBlockTerminator(nodes[i].block);
		unsigned edges = LLVMIsAInvokeInst(last) ? 1 : LLVMGetNumSuccessors(last);

		for (unsigned edge = 0; edge < edges; edge++)
			add_edge(&nodes[i], map_get_pointer(&node_of, (uintptr_t)LLVMGetSuccessor(last, edge)));
	}
}

void find_post_dominators(LLVMValueRef function, struct map *dominators)
{
	size_t count = LLVMCountBasicBlocks(function);
	_cleanup_free_ struct node *nodes = xcalloc(count + 1, sizeof(*nodes));
	_cleanup_array_ node_list post_order = { 0 };

	build_graph(function, nodes, count);
	order_nodes(nodes, count, &nodes[count], &post_order);
	for (bool changed = true; TAKE(changed, false);)
		for (size_t i = post_order.count; i--;)
			changed |= improve(post_order.items[i]);

	for (size_t i = 0; i < count; i++)
		map_set_pointer(dominators, (uintptr_t)nodes[i].block, nodes[i].dominator->block);
	for (size_t i = 0; i < count; i++) {
		ARRAY_FREE(nodes[i].predecessors);
		ARRAY_FREE(nodes[i].successors);
	}
}
