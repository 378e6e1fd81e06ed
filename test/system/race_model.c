/* Happened-before by brute force: an edge for each pair of steps that a definition orders, then the closure. */
#include "test/system/schedule.h"

static bool is_atomic_write(const struct step *step)
{
	return step->action == STORE || step->action == MODIFY;
}

/* How many steps before this one did the same to the same object. */
static unsigned rank_of(const struct schedule *schedule, const struct step *step)
{
	unsigned rank = 0;

	for (const struct step *other = schedule->steps; other < step; other++)
		rank += other->action == step->action && other->object == step->object;
	return rank;
}

static bool hands_over(const struct schedule *schedule, const struct step *from, const struct step *to)
{
	switch (from->action) {
	case UNLOCK:
		return to->action == LOCK;
	case READ_UNLOCK:
		return to->action == WRITE_LOCK;
	case WRITE_UNLOCK:
		return to->action == READ_LOCK || to->action == WRITE_LOCK;
	case POST:
		return to->action == WAIT &&
		       rank_of(schedule, to) >= rank_of(schedule, from) + schedule->initial[to->object];
	case ARRIVE:
		return to->action == LEAVE && to->size == from->size;
	case CREATE:
		return to->action == JOIN;
	default:
		return false;
	}
}

/* Whether `read` takes its value from the release sequence that `write` would head, as C11 defines it. */
static bool reads_from_sequence(const struct step *write, const struct step *read)
{
	if (!is_atomic_write(write) || (read->action != LOAD && read->action != MODIFY) ||
	    read->object != write->object)
		return false;
	for (const struct step *step = write + 1; step < read; step++)
		if (step->action == STORE && step->object == write->object && step->thread != write->thread)
			return false;
	return true;
}

static bool stands_for(const struct step *step, const struct step *atomic)
{
	return step == atomic || (step->action == FENCE && step->thread == atomic->thread);
}

static bool synchronises(const struct step *release, const struct step *acquire)
{
	if (!release->releases || !acquire->acquires)
		return false;
	for (const struct step *write = release; write < acquire; write++)
		for (const struct step *read = write + 1; read <= acquire; read++)
			if (stands_for(release, write) && stands_for(acquire, read) && reads_from_sequence(write, read))
				return true;
	return false;
}

static bool has_edge(const struct schedule *schedule, const struct step *from, const struct step *to)
{
	return from->thread == to->thread || (from->action == CREATE && from->object == to->thread) ||
	       (to->action == JOIN && to->object == from->thread) ||
	       (from->object == to->object && hands_over(schedule, from, to)) || synchronises(from, to);
}

static bool conflict(const struct step *a, const struct step *b)
{
	return a->action <= WRITE && b->action <= WRITE && (a->action == WRITE || b->action == WRITE) &&
	       a->object < b->object + b->size && b->object < a->object + a->size;
}

void model_find_races(const struct schedule *schedule, bool races[MAX_STEPS][MAX_STEPS])
{
	bool before[MAX_STEPS][MAX_STEPS];
	const struct step *steps = schedule->steps;

	for (size_t to = 0; to < schedule->count; to++) {
		for (size_t from = to; from--;) {
			before[from][to] = has_edge(schedule, &steps[from], &steps[to]);
			for (size_t via = from + 1; via < to; via++)
				before[from][to] |= before[from][via] && before[via][to];
			races[from][to] = !before[from][to] && conflict(&steps[from], &steps[to]);
		}
	}
}
