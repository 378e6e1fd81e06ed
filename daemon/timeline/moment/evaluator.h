/*
 * Evaluates an expression at a moment of the run.
 *
 * The timeline replays up to the moment, and the expression is read from the shadow memory. Where that is not sure of
 * a byte, the replay goes on to see whether a later read *settles* it. If that changes anything, the expression is
 * evaluated again in another replay.
 */
#pragma once

#include "daemon/timeline/moment/scope.h"
#include "daemon/timeline/moment/where.h"

/* What was found at the moment. */
struct evaluation {
	bool has_happened;
	struct error *error;
	struct value value;
	char *text;
	struct limit note; /* why the value may be wrong. Its sentence is NULL if it is sure */
	struct debug_place place;
	struct thread thread;	 /* a copy, as the replay goes on */
	uint64_t steps;		 /* how many came before */
	ARRAY(uint64_t) writers; /* of the bytes that the value depends on */
	bool has_unwritten_bytes;

	/* Of an lvalue. That of a private local is its offset in the frame of `owner` that has this entry clock. */
	location location;
	struct function *owner;
	uint64_t entry_clock;
	uint64_t entry_step; /* how many steps came before that frame */
};

/* The user sets the members before `evaluation`, and leaves the rest zero. */
struct evaluator {
	struct timeline *timeline;
	const char *expression;
	struct where where; /* found in the timeline */

	/*
	 * Makes ROOT_STEP the writer of the value at the moment, and replays all the rest of the run. So the steps that
	 * follow show what depends on the value.
	 */
	bool marks_value;

	struct evaluation evaluation;

	struct scope scope;
	struct map settled;   /* by location: what a later read showed, as pack_byte() has it */
	struct map unsettled; /* likewise: what the shadow memory held at the moment, of the bytes that it monitors */
	bool has_news;	      /* a read has settled a byte otherwise than it was evaluated */
	bool is_formatting;

	/* Where writes raced, the value is formatted once with each. */
	const struct write_race *write_race;
	const struct racing_write *guess;
	location guessed;
};

/* Fills in evaluator->evaluation. `output` may be NULL. */
struct error *evaluator_run(struct evaluator *evaluator, struct trace_output *output, const char *stage);

/* Replays once more as evaluator_run() did. */
struct error *evaluator_replay(struct evaluator *evaluator, struct trace_output *output, const char *stage);

/* evaluator_bytes.c */

/* Evaluates the expression now, and has the bytes that are not sure monitored. */
void evaluate_now(struct evaluator *evaluator, struct frame *frame);

/* After that, for `marks_value`. */
void mark_value(struct evaluator *evaluator);

static inline struct shadow *evaluator_shadow(const struct evaluator *evaluator)
{
	return &evaluator->timeline->state->shadow;
}

/* A byte's value, state and writer in one number that is never 0. */
static inline uint64_t pack_byte(uint8_t value, uint8_t state, uint64_t writer)
{
	return writer << 16 | (uint64_t)(state | CELL_MONITORED) << 8 | value;
}
