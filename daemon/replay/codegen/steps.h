/*
 * Steps, which are the nodes of the dynamic dependence graph: what code of VARIANT_STEPS and daemon/trace/ agree on.
 * Optimised code takes the commonest steps by itself, with no call, so it must know how they are written down.
 */
#pragma once

#include "daemon/replay/codegen/frame.h"

enum step_kind {
	STEP_GLUE,   /* passes dependences on, and is not shown */
	STEP_SCALAR, /* a store to a private local that is only ever used whole */
	STEP_WRITE,
	STEP_ATOMIC,
	STEP_BRANCH,
	STEP_CALL,
	STEP_ARGUMENT,
	STEP_RETURN,
	STEP_OUTSIDE_RESULT, /* unprepared code returns */
	STEP_OUTSIDE_WRITE,
	STEP_CALLBACK, /* the arguments that unprepared code passed */
	STEP_SOURCE,   /* bytes that no step wrote */
};

#define STEP_KIND_BITS 4
#define STEP_SITE_SHIFT 32

/*
 * Optimised code takes a scalar's store or a branch by itself if that step's number is below `limit`. At `next` it
 * writes the step's head, the branch that it depends on, and the steps that made its operands. The replay clears
 * `limit` at each event and each switch of streams, so that the observer sees the first step after those.
 */
struct step_counter {
	uint64_t steps; /* how many have been taken. They are numbered from 1 */
	uint64_t limit;
	uint64_t *next;
	uint64_t pause_at; /* replay_play() returns after the first reported step that has this number or a higher */
};

/* With VARIANT_STEPS, this follows each frame in memory. Its steps are 0 until they are known. */
struct frame_steps {
	const struct site_flow *flows; /* the function's static dependences, by site */
	uint32_t line;		       /* the source line that the frame is on, as code/lines.h encodes it */
	uint32_t join;		       /* the tag of the innermost branch that decides what runs now, or 0 */
	uint32_t
		shown_id; /* in a library's frame, the id of the site in the user's code at which its steps are shown */
	uint64_t entry;	  /* how many steps came before the call */
	uint64_t control; /* the step that decided that the call runs at all */
	uint64_t result;  /* the step that made its result */
	uint64_t gathered; /* a step that depends on all that the current call into unprepared code has read */

	/* For each value, the step that made it: see code/flow.h. Only the lasting tags start as 0. */
	uint64_t tags[];
};

static inline struct frame_steps *frame_steps(const struct frame *frame)
{
	return (struct frame_steps *)(frame + 1);
}

/* From the start of the frame. */
#define FRAME_STEPS_OFFSET(member) (sizeof(struct frame) + offsetof(struct frame_steps, member))

/* The first word of a step, as it is written down. */
static inline uint64_t step_head(uint32_t site, enum step_kind kind, size_t cause_count)
{
	return (uint64_t)site << STEP_SITE_SHIFT | cause_count << STEP_KIND_BITS | kind;
}

static inline uint32_t head_site(uint64_t head)
{
	return head >> STEP_SITE_SHIFT;
}

static inline enum step_kind head_kind(uint64_t head)
{
	return head % (1 << STEP_KIND_BITS);
}

static inline uint32_t head_cause_count(uint64_t head)
{
	return (uint32_t)head >> STEP_KIND_BITS;
}
