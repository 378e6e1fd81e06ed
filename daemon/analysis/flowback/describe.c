/* The trace keeps no names or values. This replays the intervals of the steps that an answer shows, to take them. */
#include "common/ir.h"
#include "daemon/analysis/flowback/graph.h"
#include "daemon/debuginfo/format.h"
#include "daemon/timeline/index.h"

/* As much of one write as is shown. */
#define SHOWN_BYTES 64

struct describer {
	struct graph *graph;
	size_t next_vertex, next_crossing;
	ARRAY(struct crossing *) open; /* those whose first step has been taken, and which nothing has ordered yet */
	uint64_t last_step;
};

static char *format_result(const struct type *type, LLVMValueRef value, const uint8_t *bytes)
{
	uint64_t size = LLVMTypeIsSized(LLVMTypeOf(value))
				? LLVMStoreSizeOfType(replay_frame()->function->unit->layout, LLVMTypeOf(value))
				: 0;

	if (type && type_resolve(type)->kind == TYPE_REFERENCE)
		type = NULL;
	return size ? format_bytes(type && type_size(type) ? type : NULL, bytes, NULL, size, NULL) : NULL;
}

static const struct type *result_type(LLVMValueRef function)
{
	const struct type *type = debug_function(inquiry.code->debug, function)->type;

	return type ? type->target : NULL;
}

static void describe_bytes(Ppd__Node *node, const struct objects *objects, const struct access *access,
			   const struct debug_access *name)
{
	bool is_whole =
		name && name->type &&
		(name->bit_size || type_size(name->type) <= ALIGN_UP(access->size, access->size == 10 ? 16 : 1));
	const struct debug_access *fitting = is_whole && !replay_frame()->shown_id ? name : NULL;

	node->variable = name_memory(objects, (struct range){ access->address, access->size }, fitting);
	if (access->bytes && access->size <= SHOWN_BYTES)
		node->value = format_memory(objects, access, is_whole ? name : NULL);
}

static void describe_return(Ppd__Node *node, const struct frame *frame, const uint8_t *bytes)
{
	node->kind = PPD__NODE__KIND__RETURN;
	node->variable = (char *)debug_place(inquiry.code->debug, frame->function->ir).function;
	node->value = format_result(result_type(frame->function->ir), LLVMGetOperand(frame_site(frame)->instruction, 0),
				    bytes);
}

static void describe_branch(Ppd__Node *node, LLVMValueRef branch, uint64_t outcome)
{
	const struct debug_value *condition = debug_name_value(inquiry.code->debug, LLVMGetOperand(branch, 0));

	node->kind = PPD__NODE__KIND__BRANCH;
	node->variable = (char *)(condition->expression ?: "the condition");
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
			return debug_variable_of(inquiry.code->debug, ir_base_pointer(LLVMGetOperand(user, 1)));
	}
	return NULL;
}

static void describe_argument(Ppd__Node *node, const struct frame *callee, const struct subject *subject)
{
	LLVMValueRef argument = LLVMGetOperand(frame_site(callee->parent)->instruction, subject->number);
	const struct debug_variable *variable =
		subject->number < callee->function->parameter_count
			? parameter_variable(LLVMGetParam(callee->function->ir, subject->number))
			: NULL;
	const char *given = debug_name_value(inquiry.code->debug, argument)->expression;

	node->kind = PPD__NODE__KIND__ARGUMENT;
	node->variable =
		(char *)(variable && *variable->name && (!callee->shown_id || !given) ? variable->name : given);
	node->value = format_result(variable ? variable->type : debug_name_value(inquiry.code->debug, argument)->type,
				    argument, subject->access.bytes);
}

static void describe_callback(Ppd__Node *node, const struct frame *frame)
{
	node->kind = PPD__NODE__KIND__OUTSIDE;
	node->variable =
		xasprintf("the arguments of %s", debug_place(inquiry.code->debug, frame->function->ir).function);
	node->note = "Code that was not recorded passed them.";
}

static void describe_outside_result(Ppd__Node *node, const struct site *site, const uint8_t *bytes)
{
	node->kind = PPD__NODE__KIND__OUTSIDE;
	node->variable = xasprintf("%s()", callee_name(site));
	node->value =
		format_result(debug_name_value(inquiry.code->debug, site->instruction)->type, site->instruction, bytes);
}

/* Such a node stands where the value was made, if that is known, and never at the statement that happened to read it
 * first. */
static void describe_source(Ppd__Node *node, const struct objects *objects, const struct subject *subject)
{
	static const char *const notes[] = {
		[SOURCE_INITIAL] = NULL,
		[SOURCE_UNINITIALISED] = "Nothing had initialised it.",
		[SOURCE_EARLIER] = "It already held this value when recording began.",
		[SOURCE_OUTSIDE] = "Code that was not recorded wrote it.",
		[SOURCE_RACE] = "A racing write left it, and the recording cannot tell which.",
	};
	struct object object = objects_find(objects, subject->access.address);
	const struct site *site = frame_site(replay_frame());

	describe_bytes(node, objects, &subject->access,
		       site->role == ROLE_LOAD || subject->number != SOURCE_EARLIER
			       ? site_access(site, false, subject->access.size)
			       : NULL);
	node->kind = subject->number <= SOURCE_EARLIER ? PPD__NODE__KIND__INITIAL : PPD__NODE__KIND__OUTSIDE;
	node->note = (char *)notes[subject->number];
	node->place = describe_path(NULL, NULL);
	if (node->kind == PPD__NODE__KIND__INITIAL && object.variable)
		node->place = describe_place(object.variable->place, NULL);
	else if (node->kind == PPD__NODE__KIND__INITIAL && object.block)
		node->place = describe_path(object.block->path, object.block->thread);
	if (object.global && !(object.variable && object.variable->name && *object.variable->name))
		node->variable = "a constant";
}

static void describe_step(struct vertex *vertex, const struct objects *objects, const struct subject *subject)
{
	struct frame *frame = replay_frame();
	const struct site *site = frame_site(frame);
	Ppd__Node *node = vertex->node;
	bool is_at_caller = subject->kind == STEP_ARGUMENT || (subject->kind == STEP_CALL && !frame->site);
	struct access scalar = subject->kind == STEP_SCALAR ? stored_scalar(frame) : subject->access;

	node->place = describe_path(path_of(is_at_caller ? frame->parent : frame), replay_thread());
	node->kind = PPD__NODE__KIND__WRITE;
	switch (vertex->group->kind) {
	case STEP_RETURN:
		return describe_return(node, frame, scalar.bytes);
	case STEP_BRANCH:
		return describe_branch(node, site->instruction, subject->number);
	case STEP_ARGUMENT:
		return describe_argument(node, frame, subject);
	case STEP_CALLBACK:
		return describe_callback(node, frame);
	case STEP_OUTSIDE_RESULT:
		return describe_outside_result(node, site, subject->access.bytes);
	case STEP_SOURCE:
		return describe_source(node, objects, subject);
	case STEP_CALL:
		node->kind = PPD__NODE__KIND__CALL;
		node->variable = xasprintf("%s()", callee_name(frame_site(is_at_caller ? frame->parent : frame)));
		return;
	default:
		if (subject->kind == STEP_OUTSIDE_WRITE)
			node->note = xasprintf("Written by %s.", callee_name(site));
		return describe_bytes(node, objects, &scalar, site_access(site, true, scalar.size));
	}
}

static void want_next(struct tracer *tracer, struct describer *describer)
{
	const struct graph *graph = describer->graph;

	while (describer->next_vertex < graph->vertices.count && !graph->vertices.items[describer->next_vertex]->node)
		describer->next_vertex++;
	tracer->wanted = describer->next_vertex < graph->vertices.count
				 ? graph->vertices.items[describer->next_vertex]->step
				 : ROOT_STEP;
	if (tracer->wanted == ROOT_STEP)
		tracer->wanted = describer->last_step;
}

static void on_wanted(struct tracer *tracer, const struct subject *subject)
{
	struct describer *describer = tracer->context;
	struct vertex **next = describer->graph->vertices.items + describer->next_vertex;

	if (describer->next_vertex < describer->graph->vertices.count && (*next)->step == tracer->wanted) {
		describe_step(*next, &tracer->evaluator.shadow.objects, subject);
		describer->next_vertex++;
	}
	if (tracer->wanted == describer->last_step)
		replay_stop(NULL);
	want_next(tracer, describer);
}

static void on_learned(struct tracer *tracer, const struct event *event)
{
	struct describer *describer = tracer->context;
	const struct graph *graph = describer->graph;
	uint64_t steps = tracer->evaluator.shadow.steps;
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
			crossing->via = name_event_object(&tracer->evaluator.shadow.objects, event);
		else
			describer->open.items[kept++] = crossing;
	}
	describer->open.count = kept;
}

static bool learns_in(size_t interval, uint32_t thread)
{
	const activity_list *activities = index_activities(interval);

	for (size_t i = activities->count; i-- && activities->items[i].site == ACTIVITY_LEARNED;)
		if (activities->items[i].thread == thread)
			return true;
	return false;
}

/* The first interval below `end` that may order a crossing, or else `end`. */
static size_t find_ordering(struct crossing *crossing, size_t from, size_t end)
{
	size_t last = index_interval_of(crossing->to);

	if (crossing->via)
		return end;
	for (crossing->interval = MAX(MAX(from, crossing->interval), index_interval_of(crossing->from));
	     crossing->interval < end && crossing->interval <= last; crossing->interval++)
		if (learns_in(crossing->interval, crossing->thread))
			return crossing->interval;
	return end;
}

static size_t choose(struct evaluator *evaluator, size_t from)
{
	const struct describer *describer = CONTAINER_OF(evaluator, struct tracer, evaluator)->context;
	const struct graph *graph = describer->graph;
	size_t next = NO_INTERVAL;

	if (describer->next_vertex < graph->vertices.count &&
	    graph->vertices.items[describer->next_vertex]->step != ROOT_STEP)
		next = MAX(from, index_interval_of(graph->vertices.items[describer->next_vertex]->step));
	ARRAY_FOREACH(crossing, graph->crossings)
		next = find_ordering(*crossing, from, next);
	return next;
}

static int compare_crossings(const void *left, const void *right)
{
	const struct crossing *const *a = left, *const *b = right;

	return COMPARE((*a)->from, (*b)->from);
}

struct error *graph_describe(struct graph *graph)
{
	static struct describer describer;
	struct tracer *tracer = graph->walk->tracer;

	describer = (struct describer){ graph };
	ARRAY_SORT(graph->crossings, compare_crossings);
	ARRAY_FOREACH(crossing, graph->crossings)
		describer.last_step = MAX(describer.last_step, (*crossing)->to);
	ARRAY_FOREACH(vertex, graph->vertices)
		if ((*vertex)->node && (*vertex)->step != ROOT_STEP)
			describer.last_step = MAX(describer.last_step, (*vertex)->step);
	if (!describer.last_step)
		return NULL;

	/* The steps that are wanted may lie past the moment, where a later read settled a race. */
	if (!tracer->evaluator.at_moment) {
		tracer->evaluator.shadow.observer.breakpoint = NULL;
		tracer->evaluator.shadow.observer.end = NULL;
	}
	tracer->context = &describer;
	tracer->visit = on_wanted;
	tracer->learned = on_learned;
	want_next(tracer, &describer);
	if (!tracer->is_indexed)
		return evaluator_replay(&tracer->evaluator, "fetching the values");

	/* After the moment of an impact, the steps are not those of the index. */
	return evaluator_visit(&tracer->evaluator, tracer->evaluator.at_moment ? evaluator_choose_for_value : choose,
			       "fetching the values");
}
