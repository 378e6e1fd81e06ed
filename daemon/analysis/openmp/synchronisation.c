/* Each acquire follows all earlier releases of its object. That is more order than some have, and so no false race. */
#include "daemon/analysis/openmp/synchronisation.h"

/* Whether each kind of event acquires or releases. */
static const uint8_t effects[EVENT_KINDS] = {
	[EVENT_THREAD_CREATE] = ATOMIC_RELEASES,
	[EVENT_THREAD_START] = ATOMIC_ACQUIRES,
	[EVENT_THREAD_END] = ATOMIC_RELEASES,
	[EVENT_THREAD_JOIN] = ATOMIC_ACQUIRES,
	[EVENT_MUTEX_UNLOCK] = ATOMIC_RELEASES,
	[EVENT_MUTEX_LOCK] = ATOMIC_ACQUIRES,
	[EVENT_RWLOCK_UNLOCK] = ATOMIC_RELEASES,
	[EVENT_RWLOCK_LOCK] = ATOMIC_ACQUIRES,
	[EVENT_SPIN_UNLOCK] = ATOMIC_RELEASES,
	[EVENT_SPIN_LOCK] = ATOMIC_ACQUIRES,
	[EVENT_CONDITION_SIGNAL] = ATOMIC_RELEASES,
	[EVENT_CONDITION_WAKE] = ATOMIC_ACQUIRES,
	[EVENT_SEMAPHORE_POST] = ATOMIC_RELEASES,
	[EVENT_SEMAPHORE_TAKE] = ATOMIC_ACQUIRES,
	[EVENT_BARRIER_WAIT] = ATOMIC_RELEASES,
	[EVENT_BARRIER_LEAVE] = ATOMIC_ACQUIRES,
	[EVENT_ONCE_DONE] = ATOMIC_RELEASES,
	[EVENT_ONCE_PASS] = ATOMIC_ACQUIRES,
	[EVENT_FUTEX_WAKE] = ATOMIC_RELEASES,
	[EVENT_FUTEX_WAIT] = ATOMIC_ACQUIRES,
	[EVENT_RELEASE] = ATOMIC_RELEASES,
	[EVENT_ACQUIRE] = ATOMIC_ACQUIRES,
	[EVENT_SYSV_POST] = ATOMIC_RELEASES,
	[EVENT_SYSV_TAKE] = ATOMIC_ACQUIRES,
	[EVENT_SEND] = ATOMIC_RELEASES,
	[EVENT_RECEIVE] = ATOMIC_ACQUIRES,
	[EVENT_FILE_UNLOCK] = ATOMIC_RELEASES,
	[EVENT_DESCRIPTOR_CLOSE] = ATOMIC_RELEASES,
	[EVENT_DESCRIPTOR_REUSE] = ATOMIC_ACQUIRES,
	[EVENT_FILE_LOCK] = ATOMIC_ACQUIRES,
	[EVENT_DEPENDENCE_POST] = ATOMIC_RELEASES,
	[EVENT_DEPENDENCE_MEET] = ATOMIC_ACQUIRES,
};

void omp_release_object(struct declared_order *order, uint64_t key)
{
	struct vector_clock *clock = map_get_pointer(&order->releases, key);

	if (!clock)
		map_set_pointer(&order->releases, key, clock = NEW(struct vector_clock));
	omp_region_release(&order->tree, current_task(order)->region, clock);
	drop_task_cache(order);
}

void omp_acquire_object(struct declared_order *order, uint64_t key)
{
	const struct vector_clock *clock = map_get_pointer(&order->releases, key);

	if (clock)
		omp_region_acquire(current_task(order)->region, clock);
}

static bool is_dependence(const struct event *event)
{
	return event->kind == EVENT_DEPENDENCE_POST || event->kind == EVENT_DEPENDENCE_MEET;
}

/*
 * OpenMP's locks exclude only within a contention group, and each iteration of `distribute` may have one of its own.
 * Gives a number for the current one, or 0 if there is only one.
 */
static uint64_t contention_group(struct declared_order *order)
{
	const struct omp_region *inside = NULL;

	for (const struct omp_region *region = current_task(order)->region; region && !order->has_one_team;
	     region = region->parent) {
		if (region->is_distributed)
			return omp_region_iteration(inside && region->loop && region->loop->is_outer_half ? inside
													  : region);
		inside = region->is_shared_work ? region : inside;
	}
	return 0;
}

static uint64_t object_key(struct declared_order *order, const struct event *event)
{
	if (is_dependence(event))
		return hash_mix(replay_thread()->process, event->object);
	if (construct_at(order->program, replay_frame()) == CONSTRUCT_LOCK && contention_group(order))
		return hash_mix(contention_group(order), event->object);
	return event_has_address(event->kind) ? locate(event->object) : 0;
}

/* After a fence any write may release, and before one any read may acquire. */
static unsigned atomic_effects(struct declared_order *order, const struct event *event)
{
	uint64_t flags = event->operands[1];
	bool releases = (flags & ATOMIC_RELEASES) || current_task(order)->has_fenced;

	return (flags & ATOMIC_READS ? ATOMIC_ACQUIRES : 0) |
	       ((flags & ATOMIC_WRITES) && releases ? ATOMIC_RELEASES : 0);
}

/* What libomp does to put its threads to sleep is not the program's synchronisation. */
static bool is_programs_own(struct declared_order *order, const struct event *event)
{
	enum construct construct = construct_at(order->program, replay_frame());

	return construct == CONSTRUCT_NONE || construct == CONSTRUCT_LOCK || is_dependence(event) ||
	       (!replay_frame() && !current_task(order)->team);
}

void omp_apply_atomic(struct declared_order *order, const struct event *event)
{
	if (atomic_effects(order, event) & ATOMIC_ACQUIRES)
		omp_acquire_object(order, object_key(order, event));
}

bool omp_apply_synchronisation(struct declared_order *order, const struct event *event)
{
	bool is_atomic = event->kind == EVENT_ATOMIC || event->kind == EVENT_ATOMIC_CALL;
	unsigned effect = is_atomic ? atomic_effects(order, event) : effects[event->kind];

	if (event->kind == EVENT_FENCE)
		current_task(order)->has_fenced |= event->operands[1] & ATOMIC_RELEASES;
	if (!effect || !(is_atomic || is_programs_own(order, event)))
		return event->kind == EVENT_FENCE;
	if (effect & ATOMIC_ACQUIRES)
		omp_acquire_object(order, object_key(order, event));
	if (effect & ATOMIC_RELEASES)
		omp_release_object(order, object_key(order, event));
	return true;
}
