/*
 * Builds a function's graph, as Ferrante, Ottenstein and Warren define it in "The Program Dependence Graph and Its
 * Use in Optimization". Its nodes are the entry, the writes, the calls, the branches and the returns.
 */
#include "daemon/analysis/static/dependences.h"

#include "daemon/debuginfo/ir/naming.h"
#include "daemon/replay/code/flow.h"
#include "llvm/ir.h"

struct static_statement {
	effect_list effects;
	uint64_t node;	  /* its id, or 0 */
	uint64_t visitor; /* the last node whose operands led here */
};

struct static_block {
	uint32_t first, end; /* its sites */
	ARRAY(struct static_block *) predecessors;
	ARRAY(uint64_t) controllers; /* the nodes that decide whether it runs */
	struct static_block *post_dominator;
	uint64_t mark; /* the builder's, if the search at hand has come here */
};

struct static_graph_builder {
	struct static_program *program;
	struct function *function;
	struct static_graph *graph;
	struct static_statement *statements; /* by site */
	struct static_block *blocks;
	struct map block_of; /* by its LLVMBasicBlockRef */
	struct map edges;    /* the set of those in the graph */
	uint64_t mark;	     /* numbers the searches through the blocks */
};

static void add_edge(struct static_graph_builder *builder, uint64_t from, uint64_t to, enum static_edge_kind kind)
{
	uint64_t key = from << 33 | to << 1 | (kind == STATIC_CONTROL);

	if (!from || map_get(&builder->edges, key))
		return;
	map_set(&builder->edges, key, true);
	ARRAY_PUSH(builder->graph->edges, (struct static_edge){ from, to, kind });
}

/* Returns its id. What has no line of its own gets the function's. */
static uint64_t add_node(struct static_graph_builder *builder, struct debug_place place, enum static_node_kind kind,
			 const char *name)
{
	if (!place.line)
		place = debug_place(builder->program->query->code->debug, builder->function->ir);
	ARRAY_PUSH(builder->graph->nodes,
		   (struct static_node){ place_at(builder->program->query, place, NULL), kind, name });
	return builder->graph->nodes.count;
}

static const char *name_value(struct static_program *program, LLVMValueRef value)
{
	return debug_name_value(program->query->code->debug, value)->expression;
}

static uint64_t add_statement(struct static_graph_builder *builder, const struct site *site, const effect_list *list)
{
	LLVMValueRef instruction = site->instruction;
	struct debug_place place = debug_place(builder->program->query->code->debug, instruction);

	if (is_source_call(instruction))
		return add_node(builder, place, STATIC_CALL,
				name_value(builder->program, instruction)
					?: site_callee_name(builder->program->query->code, site));
	if (LLVMIsAReturnInst(instruction))
		return add_node(builder, place, STATIC_RETURN, place.function);
	if (is_branch(instruction))
		return add_node(builder, place, STATIC_BRANCH,
				name_value(builder->program, LLVMIsASwitchInst(instruction)
								     ? LLVMGetOperand(instruction, 0)
								     : LLVMGetCondition(instruction)));
	ARRAY_FOREACH(effect, *list) {
		bool is_argument = LLVMIsAStoreInst(instruction) && LLVMIsAArgument(LLVMGetOperand(instruction, 0));
		uint64_t size = ir_is_call(instruction) && !LLVMIsAMemIntrinsic(instruction)
					? 0
					: accessed_bytes(builder->function, instruction);

		if (effect->mode & OPERAND_WRITES)
			return add_node(builder, place, is_argument ? STATIC_ARGUMENT : STATIC_WRITE,
					name_pointee(builder->program, instruction, effect->pointer, size)
						?: "a temporary");
	}
	return 0;
}

static struct static_block *block_of(const struct static_graph_builder *builder, LLVMBasicBlockRef block)
{
	return map_get_pointer(&builder->block_of, (uintptr_t)block);
}

static LLVMValueRef instruction_at(const struct static_graph_builder *builder, uint32_t site)
{
	return builder->function->sites[site].instruction;
}

static void find_blocks(struct static_graph_builder *builder)
{
	_cleanup_(map_clear) struct map dominators = { 0 };
	struct function *function = builder->function;

	builder->blocks = xcalloc(LLVMCountBasicBlocks(function->ir), sizeof(struct static_block));
	FOREACH_BLOCK(block, function->ir) {
		struct static_block *own = &builder->blocks[builder->block_of.count];

		own->first = function_site_of(function, LLVMGetFirstInstruction(block));
		own->end = function_site_of(function, LLVMGetLastInstruction(block)) + 1;
		map_set_pointer(&builder->block_of, (uintptr_t)block, own);
	}
	find_post_dominators(function->ir, &dominators);
	FOREACH_BLOCK(block, function->ir) {
		LLVMValueRef last = LLVMGetLastInstruction(block);

		block_of(builder, block)->post_dominator =
			block_of(builder, map_get_pointer(&dominators, (uintptr_t)block));
		for (unsigned i = 0; i < LLVMGetNumSuccessors(last); i++)
			ARRAY_PUSH(block_of(builder, LLVMGetSuccessor(last, i))->predecessors,
				   block_of(builder, block));
	}
}

/* A node controls what must follow one of its outcomes, up to what must follow them all. */
static void add_controller(struct static_graph_builder *builder, struct static_block *outcome,
			   struct static_block *join, uint64_t node)
{
	for (builder->mark++; join; join = join->post_dominator)
		join->mark = builder->mark;
	for (; outcome && outcome->mark != builder->mark; outcome = outcome->post_dominator)
		ARRAY_PUSH(outcome->controllers, node);
}

static void find_controllers(struct static_graph_builder *builder)
{
	add_controller(builder, builder->blocks, NULL, STATIC_ENTRY);
	for (struct static_block *at = builder->blocks; at < builder->blocks + builder->block_of.count; at++) {
		LLVMValueRef last = instruction_at(builder, at->end - 1);

		for (unsigned i = 0; LLVMGetNumSuccessors(last) > 1 && i < LLVMGetNumSuccessors(last); i++)
			add_controller(builder, block_of(builder, LLVMGetSuccessor(last, i)), at->post_dominator,
				       builder->statements[at->end - 1].node);
	}
}

/* Links the writes among sites, last first. Returns whether one of them hides all that came earlier. */
static bool link_writes(struct static_graph_builder *builder, uint32_t first, uint32_t end, const struct target *read,
			uint64_t node)
{
	for (const struct static_statement *at = builder->statements + end; at-- > builder->statements + first;) {
		ARRAY_FOREACH(effect, at->effects) {
			if (!(effect->mode & OPERAND_WRITES) ||
			    !targets_may_overlap(builder->program, &effect->target, read))
				continue;
			add_edge(builder, at->node, node, STATIC_DATA);
			if (effect->mode == OPERAND_WRITES && target_covers(&effect->target, read))
				return true;
		}
	}
	return false;
}

/* Walks back from a read along every path, to the writes that may reach it. */
static void link_read(struct static_graph_builder *builder, uint32_t site, const struct target *read, uint64_t node)
{
	_cleanup_array_ ARRAY(struct static_block *) open = { 0 };
	struct static_block *home = block_of(builder, LLVMGetInstructionParent(instruction_at(builder, site)));

	builder->mark++;
	if (!link_writes(builder, home->first, site, read, node))
		ARRAY_PUSH(open, home);
	while (open.count) {
		const struct static_block *block = ARRAY_POP(open);

		if (block == builder->blocks && read->kind != TARGET_LOCAL)
			add_edge(builder, STATIC_ENTRY, node, STATIC_DATA);
		ARRAY_FOREACH(before, block->predecessors)
			if (TAKE((*before)->mark, builder->mark) != builder->mark &&
			    !link_writes(builder, (*before)->first, (*before)->end, read, node))
				ARRAY_PUSH(open, *before);
	}
}

/* A read of an unknown part of a local is still hidden by a write of all of it. */
static struct target with_known_size(const struct static_graph_builder *builder, struct target read)
{
	if (read.size || read.kind != TARGET_LOCAL || !LLVMIsAConstantInt(LLVMGetOperand(read.base, 0)))
		return read;
	return (struct target){ read.kind, read.base, 0, ir_alloca_size(builder->function->unit->layout, read.base) };
}

static void link_controllers(struct static_graph_builder *builder, LLVMBasicBlockRef block, uint64_t node)
{
	ARRAY_FOREACH(controller, block_of(builder, block)->controllers)
		add_edge(builder, *controller, node, STATIC_CONTROL);
}

static void link_inputs(struct static_graph_builder *builder, uint32_t site, uint64_t node);

static void link_value(struct static_graph_builder *builder, LLVMValueRef value, uint64_t node)
{
	uint32_t site = function_site_of(builder->function, value);
	struct static_statement *statement = &builder->statements[site];

	if (LLVMIsAArgument(value))
		add_edge(builder, STATIC_ENTRY, node, STATIC_DATA);
	else if (site && statement->node)
		add_edge(builder, statement->node, node, STATIC_DATA);
	else if (site && TAKE(statement->visitor, node) != node)
		link_inputs(builder, site, node);
}

/* Arithmetic and loads are looked through. The value of `a && b` or `c ? x : y` also depends on the way taken. */
static void link_inputs(struct static_graph_builder *builder, uint32_t site, uint64_t node)
{
	LLVMValueRef instruction = instruction_at(builder, site);

	for (int i = 0; i < LLVMGetNumOperands(instruction); i++)
		link_value(builder, LLVMGetOperand(instruction, i), node);
	for (unsigned i = 0; LLVMIsAPHINode(instruction) && i < LLVMCountIncoming(instruction); i++)
		link_controllers(builder, LLVMGetIncomingBlock(instruction, i), node);
	ARRAY_FOREACH(effect, builder->statements[site].effects) {
		struct target read = with_known_size(builder, effect->target);

		if (effect->mode & OPERAND_READS)
			link_read(builder, site, &read, node);
	}
}

static int compare_edges(const void *left, const void *right)
{
	const struct static_edge *a = left, *b = right;

	return COMPARE(a->to, b->to) ?: COMPARE(a->kind, b->kind) ?: COMPARE(a->from, b->from);
}

void dependences_find(struct effects *effects, struct function *function, struct static_graph *graph)
{
	struct static_graph_builder builder = { effects->program, function, graph,
						xcalloc(function->site_count, sizeof(struct static_statement)) };
	struct debug_place entry = debug_place(effects->program->query->code->debug, function->ir);

	add_node(&builder, entry, STATIC_CALL, entry.function);
	for (uint32_t site = 1; site < function->site_count; site++) {
		struct static_statement *statement = &builder.statements[site];

		effects_list(effects, function, function->sites[site].instruction, &statement->effects);
		statement->node = add_statement(&builder, &function->sites[site], &statement->effects);
	}
	find_blocks(&builder);
	find_controllers(&builder);
	for (uint32_t site = 1; site < function->site_count; site++) {
		uint64_t node = builder.statements[site].node;

		effects->program->query->progress("linking the statements", site, function->site_count);
		if (!node)
			continue;
		link_inputs(&builder, site, node);
		link_controllers(&builder, LLVMGetInstructionParent(function->sites[site].instruction), node);
	}
	ARRAY_SORT(graph->edges, compare_edges);
}
