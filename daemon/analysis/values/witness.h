/*
 * Evaluates an expression at a moment of the run.
 *
 * Where the world is not sure of a byte then, the replay goes on to see whether a later read settles it. If
 * that changes anything, the expression is evaluated again in another replay.
 */
#pragma once

#include "daemon/analysis/values/scope.h"
#include "daemon/analysis/values/where.h"
#include "daemon/analysis/values/world.h"

/* What was found at the moment. */
struct glimpse {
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
	uint64_t entry_clock;
};

struct witness {
	struct world world;
	struct scope scope;
	struct where *where;
	const char *expression;
	struct glimpse glimpse;

	struct map settled; /* by location: what a later read showed */
	struct map watched; /* by location: what the world held at the moment */
	bool has_news;
	bool is_formatting;
	const struct rival *guess; /* while the candidates are formatted */
	location guessed;
	const struct rivalry *rivalry;

	/* Optional. `begin` is called before each replay. With `at_moment`, the replay runs to its end, once. */
	void (*begin)(struct witness *witness);
	void (*at_moment)(struct witness *witness);
};

static inline struct witness *witness_of(struct observer *observer)
{
	return CONTAINER_OF(world_of(observer), struct witness, world);
}

void witness_init(struct witness *witness, struct where *where, const char *expression);

/* Fills in witness->glimpse. */
struct error *witness_ask(struct witness *witness, const char *stage);

/* One more replay, the same as the last. */
struct error *witness_replay(struct witness *witness, const char *stage);

/* For an observer that replaces `ordered`. */
void witness_on_ordered(struct observer *observer, const struct event *event, bool has_learned);

/* The frame that holds a private local of the current thread, and the tag of that local if it is a scalar. */
struct frame *frame_of_private(uint64_t address, uint64_t **tag);

/* glimpse.c: evaluates the expression now, and watches the bytes that are in doubt. */
void take_glimpse(struct witness *witness, struct frame *frame);

/* A byte's value and writer, as `settled` and `watched` hold them. */
static inline uint64_t pack_byte(uint8_t value, uint8_t state, uint64_t writer)
{
	return writer << 16 | (uint64_t)(state | CELL_WATCHED) << 8 | value;
}
