/*
 * Evaluates an expression at a moment of the run.
 *
 * Where the shadow memory is not sure of a byte then, the replay goes on to see whether a later read settles it. If
 * that changes anything, the expression is evaluated again in another replay.
 */
#pragma once

#include "daemon/memory/shadow.h"
#include "daemon/timeline/scope.h"
#include "daemon/timeline/where.h"

/* What was found at the moment. */
struct evaluation {
	bool has_happened;
	struct error *error;
	struct value value;
	char *text;
	char *note;
	Ppd__Place *place;
	uint32_t thread;
	uint64_t steps;		 /* how many came before */
	ARRAY(uint64_t) writers; /* of the bytes that the value depends on */
	bool has_unwritten_bytes;

	/* Of an lvalue. A private local is named by its frame's entry clock and its offset there. */
	location location;
	struct function *owner;
	uint64_t entry_clock;
	uint64_t entry_step; /* how many came before that frame */
};

struct evaluator;

/* Gives the first interval of the index that is needed, from `from` on, or NO_INTERVAL. */
typedef size_t interval_chooser(struct evaluator *evaluator, size_t from);

struct evaluator {
	struct shadow shadow;
	struct scope scope;
	struct where *where;
	const char *expression;
	struct evaluation evaluation;

	struct map settled; /* by location: what a later read showed */
	struct map watched; /* by location: what the shadow memory held at the moment */
	bool has_news;
	bool is_formatting;
	const struct racing_write *guess; /* while the candidates are formatted */
	location guessed;
	const struct write_race *write_race;

	interval_chooser *choose;
	size_t interval;     /* that is being replayed */
	size_t destination;  /* to go on from, once the replay has stopped */
	uint64_t next_pause; /* the observer's `step` is to call replay_pause() once so many steps are taken */

	/* The first two come around each replay. `at_moment` is optional: with it the replay runs to its end, once. */
	void (*begin)(struct evaluator *evaluator);
	void (*finish)(struct evaluator *evaluator);
	void (*at_moment)(struct evaluator *evaluator);
};

static inline struct evaluator *evaluator_of(struct observer *observer)
{
	return CONTAINER_OF(shadow_of(observer), struct evaluator, shadow);
}

/* `where` and `expression` are left to the caller. */
void evaluator_init(struct evaluator *evaluator, const struct pages *racy);

/* Forgets the last evaluation, but not what it has settled. */
void evaluator_forget(struct evaluator *evaluator);

/* Fills in evaluator->evaluation. This and evaluator_visit() are for the index's evaluator. */
struct error *evaluator_ask(struct evaluator *evaluator, const char *stage);

/* seek.c: replays the intervals that `choose` asks for. */
struct error *evaluator_visit(struct evaluator *evaluator, interval_chooser *choose, const char *stage);

/* The interval of the moment, and then those that could settle a byte. */
interval_chooser evaluator_choose_for_value;

/* Replays all of the run, with no index. */
struct error *evaluator_replay(struct evaluator *evaluator, const char *stage);

/* For an observer that replaces `ordered`. */
void evaluator_on_ordered(struct observer *observer, const struct event *event, bool has_learned);

/* The frame that holds a private local of the current thread, and the tag of that local if it is a scalar. */
struct frame *frame_of_private(uint64_t address, uint64_t **tag);

/* evaluation.c: evaluates the expression now, and watches the bytes that are in doubt. */
void evaluate_now(struct evaluator *evaluator, struct frame *frame);

/* A byte's value and writer, as `settled` and `watched` hold them. */
static inline uint64_t pack_byte(uint8_t value, uint8_t state, uint64_t writer)
{
	return writer << 16 | (uint64_t)(state | CELL_WATCHED) << 8 | value;
}

static inline bool is_racy_byte(uint64_t packed)
{
	return packed >> 8 & CELL_RACY;
}
