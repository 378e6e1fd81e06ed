/* The trace keeps no names or values. This replays the intervals of the steps that an answer shows, to take them. */
#include "daemon/analysis/flowback/graph.h"
#include "daemon/debuginfo/print_value.h"
#include "llvm/ir.h"

/* As much of one write as is shown. */
#define SHOWN_BYTES 64

struct describer {
	struct step_graph *graph;
	size_t next_vertex, next_crossing;
	ARRAY(struct crossing *) open; /* those whose first step has been taken, and which nothing has ordered yet */
	uint64_t last_step;
	struct trace_output output;
};

static char *format_result(const struct type *type, LLVMValueRef value, const uint8_t *bytes)
{
	uint64_t size = LLVMTypeIsSized(LLVMTypeOf(value))
				? LLVMStoreSizeOfType(replay_frame()->function->unit->layout, LLVMTypeOf(value))
				: 0;

	if (type && type_resolve(type)->kind == TYPE_REFERENCE)
		type = NULL;
	return size ? xadopt(format_bytes(type && type_size(type) ? type : NULL, bytes, NULL, size, NULL)) : NULL;
}

static const struct type *result_type(LLVMValueRef function)
{
	const struct type *type = debug_function(replay_code()->debug, function)->type;

	return type ? type->target : NULL;
}

static void describe_bytes(struct flow_node *node, const struct objects *objects, const struct access *access,
			   const struct debug_access *name)
{
	bool is_whole =
		name && name->type &&
		(name->bit_size || type_size(name->type) <= ALIGN_UP(access->size, access->size == 10 ? 16 : 1));
	const struct debug_access *fitting = is_whole && !frame_steps(replay_frame())->shown_id ? name : NULL;

	node->variable = name_memory(objects, (struct range){ access->address, access->size }, fitting);
	if (access->bytes && access->size <= SHOWN_BYTES)
		node->value = format_memory(objects, access, is_whole ? name : NULL);
}

static void describe_return(struct flow_node *node, const struct frame *frame, const uint8_t *bytes)
{
	node->kind = FLOW_RETURN;
	node->variable = debug_place(replay_code()->debug, frame->function->ir).function;
	node->value = format_result(result_type(frame->function->ir), LLVMGetOperand(frame_site(frame)->instruction, 0),
				    bytes);
}

static void describe_branch(struct flow_node *node, LLVMValueRef branch, uint64_t outcome)
{
	const struct debug_value *condition = debug_name_value(replay_code()->debug, LLVMGetOperand(branch, 0));

	node->kind = FLOW_BRANCH;
	node->variable = condition->expression ?: "the condition";
	if (LLVMIsASwitchInst(branch))
		node->value = format_result(condition->type, LLVMGetOperand(branch, 0), (const uint8_t *)&outcome);
	else
		node->value = outcome ? "true" : "false";
}

/* Parameters in the IR are not those of the source where structs are split or returned, so this asks where one goes. */
static const struct debug_variable *parameter_variable(LLVMValueRef parameter)
{
	FOREACH_USE(use, parameter) {
		LLVMValueRef user = LLVMGetUser(use);

		if (LLVMIsAZExtInst(user))
			return parameter_variable(user);
		if (LLVMIsAStoreInst(user) && LLVMGetOperand(user, 0) == parameter)
			return debug_variable_of(replay_code()->debug, ir_base_pointer(LLVMGetOperand(user, 1)));
	}
	return NULL;
}

static void describe_argument(struct flow_node *node, const struct frame *callee, const struct step_detail *detail)
{
	LLVMValueRef argument = LLVMGetOperand(frame_site(callee->parent)->instruction, detail->number);
	const struct debug_variable *variable =
		detail->number < callee->function->parameter_count
			? parameter_variable(LLVMGetParam(callee->function->ir, detail->number))
			: NULL;
	const char *given = debug_name_value(replay_code()->debug, argument)->expression;

	node->kind = FLOW_ARGUMENT;
	node->variable =
		(variable && *variable->name && (!frame_steps(callee)->shown_id || !given) ? variable->name : given);
	node->value = format_result(variable ? variable->type : debug_name_value(replay_code()->debug, argument)->type,
				    argument, detail->access.bytes);
}

static void describe_callback(struct flow_node *node, const struct frame *frame)
{
	node->kind = FLOW_OUTSIDE;
	node->variable =
		xasprintf("the arguments of %s", debug_place(replay_code()->debug, frame->function->ir).function);
	node->note = "Code that was not recorded passed them.";
}

static void describe_outside_result(struct flow_node *node, const struct site *site, const uint8_t *bytes)
{
	node->kind = FLOW_OUTSIDE;
	node->variable = xasprintf("%s()", site_callee_name(replay_code(), site));
	node->value = format_result(debug_name_value(replay_code()->debug, site->instruction)->type, site->instruction,
				    bytes);
}

/* A value that no step wrote is placed where its object was made, and not at the statement that first read it. */
static void describe_source(struct query *query, struct flow_node *node, const struct objects *objects,
			    const struct step_detail *detail)
{
	static const char *const notes[] = {
		[SOURCE_INITIAL] = NULL,
		[SOURCE_UNINITIALISED] = "Nothing had initialised it.",
		[SOURCE_EARLIER] = "It already held this value when recording began.",
		[SOURCE_OUTSIDE] = "Code that was not recorded wrote it.",
		[SOURCE_RACE] = "A racing write left it, and the recording cannot tell which.",
	};
	struct object object = objects_find(objects, detail->access.address);
	const struct site *site = frame_site(replay_frame());

	describe_bytes(node, objects, &detail->access,
		       site->role == ROLE_LOAD || detail->number != SOURCE_EARLIER
			       ? site_access(site, false, detail->access.size)
			       : NULL);
	node->kind = detail->number <= SOURCE_EARLIER ? FLOW_INITIAL : FLOW_OUTSIDE;
	node->note = notes[detail->number];
	node->place = (struct place){ 0 };
	if (node->kind == FLOW_INITIAL && object.variable)
		node->place = place_at(query, object.variable->place, NULL);
	else if (node->kind == FLOW_INITIAL && object.block)
		node->place = place_of_path(query, object.block->path, object.block->thread);
	if (object.global && !(object.variable && object.variable->name && *object.variable->name))
		node->variable = "a constant";
}

static void describe_step(struct query *query, struct step_vertex *vertex, const struct objects *objects,
			  const struct step_detail *detail)
{
	struct frame *frame = replay_frame();
	const struct site *site = frame_site(frame);
	struct flow_node *node = vertex->node;
	bool is_at_caller = detail->kind == STEP_ARGUMENT || (detail->kind == STEP_CALL && !frame->site);
	struct access scalar = detail->kind == STEP_SCALAR ? stored_scalar(frame) : detail->access;

	node->place = place_of_path(query, path_of(is_at_caller ? frame->parent : frame), replay_thread());
	node->kind = FLOW_WRITE;
	switch (vertex->group->kind) {
	case STEP_RETURN:
		return describe_return(node, frame, scalar.bytes);
	case STEP_BRANCH:
		return describe_branch(node, site->instruction, detail->number);
	case STEP_ARGUMENT:
		return describe_argument(node, frame, detail);
	case STEP_CALLBACK:
		return describe_callback(node, frame);
	case STEP_OUTSIDE_RESULT:
		return describe_outside_result(node, site, detail->access.bytes);
	case STEP_SOURCE:
		return describe_source(query, node, objects, detail);
	case STEP_CALL:
		node->kind = FLOW_CALL;
		node->variable = xasprintf(
			"%s()", site_callee_name(replay_code(), frame_site(is_at_caller ? frame->parent : frame)));
		return;
	default:
		if (detail->kind == STEP_OUTSIDE_WRITE)
			node->note = xasprintf("Written by %s.", site_callee_name(replay_code(), site));
		return describe_bytes(node, objects, &scalar, site_access(site, true, scalar.size));
	}
}

static void want_next(struct describer *describer)
{
	const struct step_graph *graph = describer->graph;

	while (describer->next_vertex < graph->vertices.count && !graph->vertices.items[describer->next_vertex]->node)
		describer->next_vertex++;
	describer->output.wanted = describer->next_vertex < graph->vertices.count
					   ? graph->vertices.items[describer->next_vertex]->step
					   : ROOT_STEP;
	if (describer->output.wanted == ROOT_STEP)
		describer->output.wanted = describer->last_step;
}

static void on_wanted(void *context, const struct step_detail *detail)
{
	struct describer *describer = context;
	struct step_vertex **next = describer->graph->vertices.items + describer->next_vertex;

	if (describer->next_vertex < describer->graph->vertices.count && (*next)->step == describer->output.wanted) {
		describe_step(describer->graph->walk->query, *next, &describer->graph->walk->shadow->objects, detail);
		describer->next_vertex++;
	}
	if (describer->output.wanted == describer->last_step)
		replay_stop(NULL);
	want_next(describer);
}

/* The thread has acquired something. That ordered each open crossing into it whose first step it follows. */
static void on_learned(void *context, const struct event *event)
{
	struct describer *describer = context;
	const struct step_graph *graph = describer->graph;
	uint64_t steps = graph->walk->shadow->counter.steps;
	size_t kept = 0;

	while (describer->next_crossing < graph->crossings.count &&
	       graph->crossings.items[describer->next_crossing]->from <= steps)
		ARRAY_PUSH(describer->open, graph->crossings.items[describer->next_crossing++]);
	ARRAY_FOREACH(open, describer->open) {
		struct crossing *crossing = *open;

		if (crossing->to <= steps)
			continue;
		if (crossing->thread == replay_thread()->number &&
		    clock_covers(&replay_thread()->order->clock, crossing->segment))
			crossing->via = name_event_object(&graph->walk->shadow->objects, event);
		else
			describer->open.items[kept++] = crossing;
	}
	describer->open.count = kept;
}

static bool learns_in(struct index *index, size_t interval, uint32_t thread)
{
	const activity_list *activities = index_activities(index, interval);

	for (size_t i = activities->count; i-- && activities->items[i].site == ACTIVITY_LEARNED;)
		if (activities->items[i].thread == thread)
			return true;
	return false;
}

/* The first interval below `end` that may order a crossing, or else `end`. */
static size_t find_ordering(struct index *index, struct crossing *crossing, size_t from, size_t end)
{
	size_t last = index_interval_of(index, crossing->to);

	if (crossing->via)
		return end;
	for (crossing->interval = MAX(MAX(from, crossing->interval), index_interval_of(index, crossing->from));
	     crossing->interval < end && crossing->interval <= last; crossing->interval++)
		if (learns_in(index, crossing->interval, crossing->thread))
			return crossing->interval;
	return end;
}

static size_t choose(void *context, size_t from)
{
	const struct describer *describer = context;
	struct index *index = &describer->graph->walk->query->timeline->index;
	const struct step_graph *graph = describer->graph;
	size_t next = NO_INTERVAL;

	if (describer->next_vertex < graph->vertices.count &&
	    graph->vertices.items[describer->next_vertex]->step != ROOT_STEP)
		next = MAX(from, index_interval_of(index, graph->vertices.items[describer->next_vertex]->step));
	ARRAY_FOREACH(crossing, graph->crossings)
		next = find_ordering(index, *crossing, from, next);
	return next;
}

static int compare_crossings(const void *left, const void *right)
{
	const struct crossing *const *a = left, *const *b = right;

	return COMPARE((*a)->from, (*b)->from);
}

struct error *graph_describe(struct step_graph *graph)
{
	const char *stage = "fetching the values";
	struct describer *describer = NEW(struct describer);

	describer->graph = graph;
	ARRAY_SORT(graph->crossings, compare_crossings);
	ARRAY_FOREACH(crossing, graph->crossings)
		describer->last_step = MAX(describer->last_step, (*crossing)->to);
	ARRAY_FOREACH(vertex, graph->vertices)
		if ((*vertex)->node && (*vertex)->step != ROOT_STEP)
			describer->last_step = MAX(describer->last_step, (*vertex)->step);
	if (!describer->last_step)
		return NULL;
	describer->output.visit = on_wanted;
	describer->output.learned = on_learned;
	describer->output.context = describer;
	want_next(describer);
	if (graph->replay)
		return graph->replay(graph->context, &describer->output, stage);
	return timeline_visit(graph->walk->query->timeline,
			      &(struct timeline_visit){ stage, &describer->output, choose, .context = describer });
}
