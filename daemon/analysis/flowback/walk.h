/* Picks steps out of a trace, by following dependences backwards or forwards, and groups them by statement. */
#pragma once

#include "daemon/analysis/query.h"
#include "daemon/trace/tracer.h"

/* The picked steps of one kind, at one site, in one thread. */
struct step_group {
	uint32_t site;
	enum step_kind kind; /* STEP_GLUE if it is not shown */
	uint32_t thread;
	uint64_t count;
	uint64_t nearest; /* the step that the walk came to first */
};

struct step_walk {
	struct query *query;
	struct trace *trace;
	const struct shadow *shadow; /* at the end of the trace, for the thread and the segment of each step */
	uint32_t depth;		     /* 0 for no limit */
	bool is_data_only;

	ARRAY(struct step_group) groups;
	struct map group_numbers;
	uint64_t *marks;   /* by step */
	bool *blocks;	   /* whether a block of the trace has a mark */
	uint64_t *reached; /* for walk_back_whole(), in place of those two: a bit to a step */
	uint64_t length;   /* of the trace */
	uint64_t effort;   /* spent so far: see EFFORT_MAX */
	bool is_cut_short;
};

/* The user sets `depth` and `is_data_only` first, and leaves the rest zero. */
struct error *walk_init(struct step_walk *walk, struct query *query, struct trace *trace, const struct shadow *shadow);

/* The same for the trace of the whole run. It takes the timeline to its end. */
struct error *walk_init_on_index(struct step_walk *walk, struct query *query);
void walk_clear(struct step_walk *walk);

/* Picks the given steps, and those that they depend on. `opens` expands the first, if it is a call or a return. */
void walk_back(struct step_walk *walk, const uint64_t *steps, size_t count, bool opens);

/* walk_whole.c: the same with no limit on the depth, but quick and small. It leaves only the groups' counts. */
void walk_back_whole(struct step_walk *walk, const uint64_t *steps, size_t count);

static inline bool walk_has_reached(const struct step_walk *walk, uint64_t step)
{
	return walk->reached[step / 64] >> step % 64 & 1;
}

/* The number of a group, from 1. It is made if need be. */
uint32_t walk_find_group(struct step_walk *walk, uint32_t thread, uint32_t site, enum step_kind kind);

/* Of the steps that follow `after`, picks those that depend on ROOT_STEP or on one that is picked. */
void walk_forward(struct step_walk *walk, uint64_t after);

/* Picks just this step. */
void walk_pick(struct step_walk *walk, uint64_t number);

/* NULL if the step was not picked. */
struct step_group *walk_group_of(const struct step_walk *walk, uint64_t step);

/* Visits the picked steps and those that the walk stopped before, by increasing number. */
void walk_each(struct step_walk *walk, void (*visit)(void *context, uint64_t number, const struct step *step),
	       void *context);

const struct site *site_by_id(uint32_t id);

/* Whether the step would have been picked, but for the limit on the depth. */
bool walk_stopped_before(const struct step_walk *walk, uint64_t step);
