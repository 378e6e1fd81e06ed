/*
 * Builds a function's graph, as Ferrante, Ottenstein and Warren define it in "The Program Dependence Graph and Its
 * Use in Optimization". Its nodes are the entry, the writes, the calls, the branches and the returns.
 */
#include "daemon/analysis/static/dependences.h"

#include "common/ir.h"
#include "daemon/debuginfo/ir/naming.h"
#include "daemon/replay/code/flow.h"

#define ENTRY 1

struct statement {
	touch_list touches;
	uint64_t node;	  /* its id, or 0 */
	uint64_t visitor; /* the last node whose operands led here */
};

struct step_range {
	uint32_t first, end; /* the sites of a basic block */
	ARRAY(struct step_range *) predecessors;
	ARRAY(uint64_t) controllers;
	struct step_range *post_dominator;
	uint64_t mark;
};

struct builder {
	struct function *function;
	Ppd__Graph *graph;
	struct statement *statements; /* by site */
	struct step_range *stretches;
	size_t stretch_count;
	struct map stretch_of; /* by block */
	struct map edges;
	uint64_t mark;
};

static void add_edge(struct builder *builder, uint64_t from, uint64_t to, Ppd__Edge__Kind kind)
{
	uint64_t key = from << 33 | to << 1 | (kind == PPD__EDGE__KIND__CONTROL);

	if (!from || map_get(&builder->edges, key))
		return;
	map_set(&builder->edges, key, true);

	Ppd__Edge *edge = APPEND(builder->graph, edges, MESSAGE_NEW(edge));
	edge->from = from;
	edge->to = to;
	edge->kind = kind;
}

static uint64_t add_node(struct builder *builder, struct debug_place place, Ppd__Node__Kind kind, const char *name)
{
	Ppd__Node *node = APPEND(builder->graph, nodes, MESSAGE_NEW(node));

	node->place =
		describe_place(place.line ? place : debug_place(inquiry.code->debug, builder->function->ir), NULL);
	node->kind = kind;
	node->variable = (char *)name;
	return node->id = builder->graph->n_nodes;
}

static const char *name_value(LLVMValueRef value)
{
	return debug_name_value(inquiry.code->debug, value)->expression;
}

static uint64_t add_statement(struct builder *builder, const struct site *site, const touch_list *touches)
{
	LLVMValueRef instruction = site->instruction;
	struct debug_place place = debug_place(inquiry.code->debug, instruction);

	if (is_source_call(instruction))
		return add_node(builder, place, PPD__NODE__KIND__CALL, name_value(instruction) ?: callee_name(site));
	if (LLVMIsAReturnInst(instruction))
		return add_node(builder, place, PPD__NODE__KIND__RETURN, place.function);
	if (is_branch(instruction))
		return add_node(builder, place, PPD__NODE__KIND__BRANCH,
				name_value(LLVMIsASwitchInst(instruction) ? LLVMGetOperand(instruction, 0)
									  : LLVMGetCondition(instruction)));
	ARRAY_FOREACH(touch, *touches) {
		bool is_argument = LLVMIsAStoreInst(instruction) && LLVMIsAArgument(LLVMGetOperand(instruction, 0));
		uint64_t size = ir_is_call(instruction) && !LLVMIsAMemIntrinsic(instruction)
					? 0
					: accessed_bytes(builder->function, instruction);

		if (touch->mode & TOUCH_WRITES)
			return add_node(builder, place,
					is_argument ? PPD__NODE__KIND__ARGUMENT : PPD__NODE__KIND__WRITE,
					name_pointee(instruction, touch->pointer, size) ?: "a temporary");
	}
	return 0;
}

static struct step_range *stretch_of(const struct builder *builder, LLVMBasicBlockRef block)
{
	return map_get_pointer(&builder->stretch_of, (uintptr_t)block);
}

static LLVMValueRef instruction_at(const struct builder *builder, uint32_t site)
{
	return builder->function->sites[site].instruction;
}

static void find_stretches(struct builder *builder)
{
	_cleanup_(map_clear) struct map dominators = { 0 };
	struct function *function = builder->function;

	builder->stretches = xcalloc(LLVMCountBasicBlocks(function->ir), sizeof(struct step_range));
	FOREACH_BLOCK(block, function->ir) {
		struct step_range *stretch = &builder->stretches[builder->stretch_count++];

		stretch->first = function_site_of(function, LLVMGetFirstInstruction(block));
		stretch->end = function_site_of(function, LLVMGetLastInstruction(block)) + 1;
		map_set_pointer(&builder->stretch_of, (uintptr_t)block, stretch);
	}
	find_post_dominators(function->ir, &dominators);
	FOREACH_BLOCK(block, function->ir) {
		LLVMValueRef last = LLVMGetLastInstruction(block);

		stretch_of(builder, block)->post_dominator =
			stretch_of(builder, map_get_pointer(&dominators, (uintptr_t)block));
		for (unsigned i = 0; i < LLVMGetNumSuccessors(last); i++) {
			struct step_range *next = stretch_of(builder, LLVMGetSuccessor(last, i));

			ARRAY_PUSH(next->predecessors, stretch_of(builder, block));
		}
	}
}

/* A node controls what must follow one of its outcomes, up to what must follow them all. */
static void add_controller(struct builder *builder, struct step_range *outcome, struct step_range *join, uint64_t node)
{
	for (builder->mark++; join; join = join->post_dominator)
		join->mark = builder->mark;
	for (; outcome && outcome->mark != builder->mark; outcome = outcome->post_dominator)
		ARRAY_PUSH(outcome->controllers, node);
}

static void find_controllers(struct builder *builder)
{
	add_controller(builder, builder->stretches, NULL, ENTRY);
	for (struct step_range *at = builder->stretches; at < builder->stretches + builder->stretch_count; at++) {
		LLVMValueRef last = instruction_at(builder, at->end - 1);

		for (unsigned i = 0; LLVMGetNumSuccessors(last) > 1 && i < LLVMGetNumSuccessors(last); i++)
			add_controller(builder, stretch_of(builder, LLVMGetSuccessor(last, i)), at->post_dominator,
				       builder->statements[at->end - 1].node);
	}
}

/* Links the writes among sites, last first. Returns whether one of them hides all that came earlier. */
static bool link_writes(struct builder *builder, uint32_t first, uint32_t end, const struct target *read, uint64_t node)
{
	for (const struct statement *at = builder->statements + end; at-- > builder->statements + first;) {
		ARRAY_FOREACH(touch, at->touches) {
			if (!(touch->mode & TOUCH_WRITES) || !targets_may_overlap(&touch->target, read))
				continue;
			add_edge(builder, at->node, node, PPD__EDGE__KIND__DATA);
			if (touch->mode == TOUCH_WRITES && target_covers(&touch->target, read))
				return true;
		}
	}
	return false;
}

/* Walks back from a read along every path, to the writes that may reach it. */
static void link_read(struct builder *builder, uint32_t site, const struct target *read, uint64_t node)
{
	_cleanup_array_ ARRAY(struct step_range *) open = { 0 };
	struct step_range *home = stretch_of(builder, LLVMGetInstructionParent(instruction_at(builder, site)));

	builder->mark++;
	if (!link_writes(builder, home->first, site, read, node))
		ARRAY_PUSH(open, home);
	while (open.count) {
		const struct step_range *stretch = ARRAY_POP(open);

		if (stretch == builder->stretches && read->kind != TARGET_LOCAL)
			add_edge(builder, ENTRY, node, PPD__EDGE__KIND__DATA);
		ARRAY_FOREACH(before, stretch->predecessors)
			if (TAKE((*before)->mark, builder->mark) != builder->mark &&
			    !link_writes(builder, (*before)->first, (*before)->end, read, node))
				ARRAY_PUSH(open, *before);
	}
}

/* A read of an unknown part of a local is still hidden by a write of all of it. */
static struct target bound(const struct builder *builder, struct target read)
{
	if (read.size || read.kind != TARGET_LOCAL || !LLVMIsAConstantInt(LLVMGetOperand(read.base, 0)))
		return read;
	return (struct target){ read.kind, read.base, 0, ir_alloca_size(builder->function->unit->layout, read.base) };
}

static void link_controllers(struct builder *builder, LLVMBasicBlockRef block, uint64_t node)
{
	ARRAY_FOREACH(controller, stretch_of(builder, block)->controllers)
		add_edge(builder, *controller, node, PPD__EDGE__KIND__CONTROL);
}

static void link_inputs(struct builder *builder, uint32_t site, uint64_t node);

static void link_value(struct builder *builder, LLVMValueRef value, uint64_t node)
{
	uint32_t site = function_site_of(builder->function, value);
	struct statement *statement = &builder->statements[site];

	if (LLVMIsAArgument(value))
		add_edge(builder, ENTRY, node, PPD__EDGE__KIND__DATA);
	else if (site && statement->node)
		add_edge(builder, statement->node, node, PPD__EDGE__KIND__DATA);
	else if (site && TAKE(statement->visitor, node) != node)
		link_inputs(builder, site, node);
}

/* Arithmetic and loads are looked through. The value of `a && b` or `c ? x : y` also depends on the way taken. */
static void link_inputs(struct builder *builder, uint32_t site, uint64_t node)
{
	LLVMValueRef instruction = instruction_at(builder, site);

	for (int i = 0; i < LLVMGetNumOperands(instruction); i++)
		link_value(builder, LLVMGetOperand(instruction, i), node);
	for (unsigned i = 0; LLVMIsAPHINode(instruction) && i < LLVMCountIncoming(instruction); i++)
		link_controllers(builder, LLVMGetIncomingBlock(instruction, i), node);
	ARRAY_FOREACH(touch, builder->statements[site].touches) {
		struct target read = bound(builder, touch->target);

		if (touch->mode & TOUCH_READS)
			link_read(builder, site, &read, node);
	}
}

static int compare_edges(const void *left, const void *right)
{
	const Ppd__Edge *a = *(Ppd__Edge *const *)left, *b = *(Ppd__Edge *const *)right;

	return COMPARE(a->to, b->to) ?: COMPARE(a->kind, b->kind) ?: COMPARE(a->from, b->from);
}

Ppd__Graph *describe_dependences(struct function *function)
{
	struct builder builder = { function, MESSAGE_NEW(graph),
				   xcalloc(function->site_count, sizeof(struct statement)) };
	struct debug_place entry = debug_place(inquiry.code->debug, function->ir);

	builder.graph->root = add_node(&builder, entry, PPD__NODE__KIND__CALL, entry.function);
	for (uint32_t site = 1; site < function->site_count; site++) {
		struct statement *statement = &builder.statements[site];

		list_touches(function, function->sites[site].instruction, &statement->touches);
		statement->node = add_statement(&builder, &function->sites[site], &statement->touches);
	}
	find_stretches(&builder);
	find_controllers(&builder);
	for (uint32_t site = 1; site < function->site_count; site++) {
		uint64_t node = builder.statements[site].node;

		query_progress(inquiry.query, "linking the statements", site, function->site_count);
		if (!node)
			continue;
		link_inputs(&builder, site, node);
		link_controllers(&builder, LLVMGetInstructionParent(function->sites[site].instruction), node);
	}
	if (builder.graph->n_edges)
		qsort(builder.graph->edges, builder.graph->n_edges, sizeof(Ppd__Edge *), compare_edges);
	return builder.graph;
}
