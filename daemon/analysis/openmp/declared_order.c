/* Sets up the declared order for a replay, keeps which memory is private to a task, and says where each access is. */
#include "daemon/analysis/openmp/declared_order.h"

#include "daemon/analysis/openmp/synchronisation.h"
#include "llvm/ir.h"

/* What one thread allocates for a whole team is nobody's own. */
static void note_block(struct declared_order *order, const struct event *event)
{
	struct omp_task *task = current_task(order);
	bool is_for_team = task->is_in_master;

	for (const struct omp_region *region = task->region; region != task->base; region = region->parent)
		is_for_team |= region->is_shared_work && !region->iterates;
	objects_follow(&order->blocks, event);
	map_set_pointer(&order->owners, locate(event->object), is_for_team ? NULL : task);
}

static void on_ordered(void *context, const struct event *event, _unused_ bool has_learned)
{
	struct declared_order *order = context;

	drop_task_cache(order);
	if (!is_following(order) || omp_apply_synchronisation(order, event))
		return;
	if (event->kind != EVENT_ALLOCATE && event->kind != EVENT_RESIZE && event->kind != EVENT_MAP)
		omp_apply_task_event(order, event);
	else if (construct_at(order->program, replay_frame()) == CONSTRUCT_NONE)
		note_block(order, event);
}

static void on_atomic(void *context, const struct event *event, _unused_ const uint8_t *before,
		      _unused_ const uint8_t *after)
{
	if (is_following(context))
		omp_apply_atomic(context, event);
}

static void on_local(void *context, uint64_t address, uint64_t size)
{
	struct declared_order *order = context;

	if (!is_following(order))
		return;

	struct omp_task *task = current_task(order);
	task->stack_low = task->stack_low ? MIN(task->stack_low, address) : address;
	task->stack_high = MAX(task->stack_high, address + size);
	order->renew(order->context, (struct range){ address, size });
}

static bool is_private(void *context, const struct omp_region *region, uint64_t address)
{
	const struct declared_order *order = context;
	const struct omp_task *task = region->task;

	/* Once the region is left, its frame may be gone. */
	if (region->is_lanes)
		return !region->left && ARRAY_ANY(local, region->loop->lane_locals,
						  address - local_address(region->frame, local->site) < local->size);
	if ((address >= task->stack_low && address < task->stack_high) ||
	    address - task->memory.address < task->memory.size)
		return true;

	const struct block *block = objects_block_at(&order->blocks, address);
	return block && map_get_pointer(&order->owners, block->start) == task;
}

struct declared_order *declared_order_new(struct openmp_program *program, struct replay_options *options,
					  renewal_observer *renew, void *context)
{
	static const struct memory_observer on_memory = { .atomic = on_atomic,
							  .atomic_call = on_atomic,
							  .local = on_local };
	static const struct sync_observer on_sync = { .ordered = on_ordered };

	if (!program)
		return NULL;

	struct declared_order *order = NEW(struct declared_order);
	*order = (struct declared_order){ .program = program,
					  .replay = program->query->replay,
					  .tree = { .is_private = is_private, .context = order },
					  .renew = renew,
					  .context = context };
	MAP_FOREACH(entry, &program->loops)
		((struct omp_loop *)entry->pointer)->iterations = 0;
	OBSERVE(options, memory, &on_memory, order);
	OBSERVE(options, sync, &on_sync, order);
	OBSERVE(options, calls, &construct_call_observer, order);
	OBSERVE(options, statements, &construct_statement_observer, order);
	return order;
}

void declared_order_finish(struct declared_order *order)
{
	if (!order)
		return;

	limit_list *limits = &order->program->query->limits;
	openmp_program_note_limits(order->program);
	if (order->has_fork_call && !order->has_fork_event)
		limit_add(limits, LIMIT_OPENMP_NO_EVENTS);
	if (!is_following(order))
		limit_add(limits, LIMIT_OPENMP_TOO_MANY_TASKS, REGIONS_MAX);
	if (order->tree.has_merged_chains || order->tree.has_saturated)
		limit_add(limits, LIMIT_OPENMP_TOO_MUCH_SYNCHRONISATION);

	region_tree_clear(&order->tree);
	ARRAY_FOREACH(join, order->joins)
		clock_clear(&(*join)->known);
	MAP_FOREACH(object, &order->releases) {
		clock_clear(object->pointer);
		free(object->pointer);
	}
	ARRAY_FREE_WITH(order->allocations, free);
	ARRAY_FREE_WITH(order->joins, free);
	map_clear(&order->by_key);
	map_clear(&order->releases);
	map_clear(&order->owners);
	objects_clear(&order->blocks);
}

static struct loop_counter read_counter(const struct frame *frame, const struct site *local)
{
	const struct debug_variable *variable =
		debug_variable_of(frame->function->unit->code->debug, local->instruction);
	uint64_t size = MIN(8, MAX(1, ir_alloca_size(frame->function->unit->layout, local->instruction))), bits = 0;

	memcpy(&bits,
	       local->role == ROLE_PRIVATE ? frame->locals + local->offset
					   : now.mirror + (uint32_t)local_address(frame, local),
	       size);
	return (struct loop_counter){ variable->name, (int64_t)(bits << (64 - 8 * size)) >> (64 - 8 * size) };
}

static void add_counters(struct declared_position *position, const struct omp_region *region)
{
	if (region == region->task->base)
		return;
	add_counters(position, region->parent);
	for (size_t i = 0; region->loop && i < region->loop->counter_count && position->counter_count < COUNTERS_MAX;
	     i++)
		position->counters[position->counter_count++] = read_counter(region->frame, region->loop->counters[i]);
}

struct declared_position declared_order_position(struct declared_order *order, enum access_kind kind)
{
	struct declared_position position = { .kind = kind };

	if (!is_following(order))
		return position;
	position.origin = omp_region_point(current_task(order)->region);
	position.point = is_thread_dependent(order->program, path_of(replay_frame())) ? 0 : position.origin;
	position.kind = declared_kind(current_task(order), kind);
	add_counters(&position, current_task(order)->region);
	return position;
}

bool declared_order_follows(struct declared_order *order, omp_point earlier, uint64_t address)
{
	return !is_following(order) || omp_region_follows(&order->tree, current_task(order)->region, earlier, address);
}

/* The point at which the parent of the point's region began it, or 0. */
static omp_point point_above(const struct declared_order *order, omp_point at)
{
	const struct omp_region *region = omp_region_at(&order->tree, at);

	return region->parent ? (omp_point)region->parent->number << POINT_TIME_BITS | region->born : 0;
}

static bool are_in_different_iterations(const struct declared_order *order, omp_point a, omp_point b)
{
	const struct omp_region *one = omp_region_at(&order->tree, a), *other = omp_region_at(&order->tree, b);

	if (!one->loop || one->loop != other->loop)
		return false;
	if (one == other)
		return !omp_region_is_same_iteration(one, a & POINT_TIME_MASK, b & POINT_TIME_MASK);
	if (one->loop->is_taskloop)
		return one->task->group == other->task->group;
	return one->is_shared_work && (one->is_distributed || one->task->team == other->task->team) &&
	       one->ordinal == other->ordinal;
}

/* Clang makes two loops of `distribute parallel for`. What the outer carries, the user sees in the inner. */
static void note_holders(const struct declared_order *order, omp_point at, struct map *parts,
			 const struct omp_loop *carrier)
{
	const struct omp_loop *inside = NULL;

	for (; at; at = point_above(order, at)) {
		const struct omp_loop *loop = omp_region_at(&order->tree, at)->loop;

		if (loop && !map_get(parts, (uintptr_t)loop))
			map_set(parts, (uintptr_t)loop, LOOP_HOLDS);
		if (loop && loop == carrier && loop->is_outer_half && inside)
			map_set(parts, (uintptr_t)inside, LOOP_CARRIES);
		inside = loop ?: inside;
	}
}

void declared_order_note_loops(const struct declared_order *order, const struct declared_position *earlier,
			       const struct declared_position *later, struct map *parts)
{
	const struct omp_loop *carrier = NULL;

	for (omp_point a = earlier->origin; a && !carrier; a = point_above(order, a))
		for (omp_point b = later->origin; b && !carrier; b = point_above(order, b))
			if (are_in_different_iterations(order, a, b))
				carrier = omp_region_at(&order->tree, a)->loop;
	note_holders(order, earlier->origin, parts, carrier);
	note_holders(order, later->origin, parts, carrier);
	if (carrier)
		map_set(parts, (uintptr_t)carrier, LOOP_CARRIES);
}

bool declared_order_is_cloning(struct declared_order *order)
{
	return is_following(order) && current_task(order)->cloning;
}
