/* Post-dominators and loops, against their definitions on random graphs. A set of blocks is a word of bits. */
#include "llvm/cfg.h"

#include "test/unit/llvm/support.h"
#include "test/unit/store/harm.h"

#define BLOCKS_MAX 12
#define EXIT BLOCKS_MAX
#define BIT(block) (1u << (block))

struct random_graph {
	unsigned count;
	uint32_t successors[BLOCKS_MAX + 1];
	LLVMValueRef function;
	LLVMBasicBlockRef blocks[BLOCKS_MAX];
};

/* Blocks may be unreachable, and loops endless or irreducible. LLVM allows no edge to the first block. */
static struct random_graph random_graph(unsigned seed)
{
	unsigned state = random_start(seed);
	struct random_graph graph = { .count = 2 + rand_r(&state) % (BLOCKS_MAX - 1) };
	LLVMBuilderRef builder = LLVMCreateBuilder();

	graph.function =
		LLVMAddFunction(LLVMModuleCreateWithName(""), "f", LLVMFunctionType(LLVMVoidType(), NULL, 0, false));
	for (unsigned i = 0; i < graph.count; i++)
		graph.blocks[i] = LLVMAppendBasicBlock(graph.function, "");
	for (unsigned from = 0; from < graph.count; from++) {
		LLVMValueRef end = NULL;

		LLVMPositionBuilderAtEnd(builder, graph.blocks[from]);
		for (int edges = "0111222223"[rand_r(&state) % 10] - '0'; edges; edges--) {
			unsigned to = 1 + rand_r(&state) % (graph.count - 1);

			graph.successors[from] |= BIT(to);
			if (end)
				LLVMAddCase(end, LLVMConstInt(LLVMInt8Type(), edges, false), graph.blocks[to]);
			else
				end = LLVMBuildSwitch(builder, LLVMGetPoison(LLVMInt8Type()), graph.blocks[to], 0);
		}
		if (!end)
			LLVMBuildRetVoid(builder);
	}
	LLVMDisposeBuilder(builder);
	return graph;
}

/* The blocks on all paths from `start` that enter none of `avoided`. */
static uint32_t reached_from(const struct random_graph *graph, unsigned start, uint32_t avoided)
{
	uint32_t reached = BIT(start) & ~avoided;

	for (unsigned round = 0; round < graph->count; round++)
		for (unsigned i = 0; i < graph->count; i++)
			if (reached & BIT(i))
				reached |= graph->successors[i] & ~avoided;
	return reached;
}

static void add_exit_edges(struct random_graph *graph)
{
	for (unsigned i = 0; i < graph->count; i++)
		if (!graph->successors[i])
			graph->successors[i] = BIT(EXIT);
	for (unsigned i = graph->count; i--;)
		if (!(reached_from(graph, i, 0) & BIT(EXIT)))
			graph->successors[i] |= BIT(EXIT);
}

/* The other blocks that lie on every path from `block` to the exit. */
static uint32_t post_dominators_of(const struct random_graph *graph, unsigned block)
{
	uint32_t found = 0;

	for (unsigned i = 0; i < graph->count; i++)
		if (i != block && !(reached_from(graph, block, BIT(i)) & BIT(EXIT)))
			found |= BIT(i);
	return found;
}

static LLVMBasicBlockRef immediate_post_dominator(const struct random_graph *graph, unsigned block)
{
	for (unsigned i = 0; i < graph->count; i++)
		if (post_dominators_of(graph, block) == (post_dominators_of(graph, i) | BIT(i)))
			return graph->blocks[i];
	return NULL;
}

Test(cfg, post_dominator_is_the_first_block_on_every_path_to_the_exit)
{
	FOREACH_SEED(seed, 500) {
		struct random_graph graph = random_graph(seed);
		LLVMBasicBlockRef found[BLOCKS_MAX];

		cfg_post_dominators(graph.function, found);
		add_exit_edges(&graph);
		for (unsigned i = 0; i < graph.count; i++)
			if (found[i] != immediate_post_dominator(&graph, i))
				cr_assert_fail("seed %u, block %u", seed, i);
	}
}

Test(cfg, exception_does_not_count_as_a_path)
{
	LLVMValueRef function = function_named(parse_ir("declare void @g()\n"
							"define void @f(i1 %c) personality ptr @g {\n"
							"entry: br i1 %c, label %call, label %join\n"
							"call: invoke void @g() to label %join unwind label %pad\n"
							"join: ret void\n"
							"pad: %thrown = landingpad { ptr, i32 } cleanup\n"
							"resume { ptr, i32 } %thrown\n"
							"}"),
					       "f");
	LLVMBasicBlockRef blocks[4], found[4];

	LLVMGetBasicBlocks(function, blocks);
	cfg_post_dominators(function, found);
	cr_expect_arr_eq(found, ((LLVMBasicBlockRef[]){ blocks[2], blocks[2], NULL, NULL }), sizeof(found));
}

/* All that leads, without passing the header, to a block that the header dominates and that has an edge to it. */
static uint32_t natural_loop(const struct random_graph *graph, unsigned header)
{
	uint32_t dominated = reached_from(graph, 0, 0) & ~reached_from(graph, 0, BIT(header)), latches = 0, loop = 0;

	for (unsigned i = 0; i < graph->count; i++)
		if ((dominated & BIT(i)) && (graph->successors[i] & BIT(header)))
			latches |= BIT(i);
	for (unsigned i = 0; i < graph->count; i++)
		if ((dominated & BIT(i)) && (reached_from(graph, i, BIT(header)) & latches))
			loop |= BIT(i);
	return latches ? loop | BIT(header) : 0;
}

struct visited_loops {
	const struct random_graph *graph;
	uint32_t by_header[BLOCKS_MAX];
	unsigned last_header;
};

static unsigned number_of(const struct random_graph *graph, LLVMBasicBlockRef block)
{
	unsigned number = 0;

	while (graph->blocks[number] != block)
		number++;
	return number;
}

static void note_loop(void *context, const LLVMBasicBlockRef *blocks, size_t count)
{
	struct visited_loops *loops = context;
	unsigned header = number_of(loops->graph, blocks[0]);

	cr_assert_lt(TAKE(loops->last_header, header), header);
	for (size_t i = 0; i < count; i++)
		loops->by_header[header] |= BIT(number_of(loops->graph, blocks[i]));
}

Test(cfg, loops_are_the_natural_ones_in_the_order_of_their_headers)
{
	FOREACH_SEED(seed, 500) {
		struct random_graph graph = random_graph(seed);
		struct visited_loops loops = { &graph };

		cfg_visit_loops(graph.function, note_loop, &loops);
		for (unsigned i = 0; i < graph.count; i++)
			if (loops.by_header[i] != natural_loop(&graph, i))
				cr_assert_fail("seed %u, header %u", seed, i);
	}
}
