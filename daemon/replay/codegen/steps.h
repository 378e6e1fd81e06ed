/* Steps, which are the nodes of the dynamic dependence graph. Optimised code takes the commonest without a call. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum step_kind {
	STEP_GLUE, /* passes dependences on, and is not shown */
	STEP_SCALAR,
	STEP_WRITE,
	STEP_ATOMIC,
	STEP_BRANCH,
	STEP_CALL,
	STEP_ARGUMENT,
	STEP_RETURN,
	STEP_OUTSIDE_RESULT,
	STEP_OUTSIDE_WRITE,
	STEP_CALLBACK, /* the arguments that unprepared code passed */
	STEP_SOURCE,   /* bytes that no step wrote */
};

#define STEP_KIND_BITS 4
#define STEP_SITE_SHIFT 32

/* A step with more is left to the observer. */
#define QUICK_CAUSES_MAX 15

/*
 * Optimised code takes a scalar's store or a branch by itself if that step's number is below `limit`. It writes the
 * head at `next`, then the control dependence and the data. Replay clears `limit` at each event and each turn.
 */
struct step_counter {
	uint64_t steps;
	uint64_t limit;
	uint64_t *next;
};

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
