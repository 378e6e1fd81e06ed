/*
 * Vector clocks, and the segments that they order.
 *
 * A vector clock has one time for each lane. A lane is a chain of threads, each of which began after the one before
 * had ended, so that many short-lived threads need few lanes.
 */
#pragma once

#include "common/macros.h"

/* A segment is a thread's run between two releases. Its id is its lane, shifted above its time there. Never 0. */
typedef uint64_t segment_id;

#define SEGMENT_TIME_BITS 40
#define SEGMENT_LANE(segment) ((uint32_t)((segment) >> SEGMENT_TIME_BITS))
#define SEGMENT_TIME(segment) ((segment) & ((1ull << SEGMENT_TIME_BITS) - 1))

static inline segment_id segment_of(uint32_t lane, uint64_t time)
{
	return (uint64_t)lane << SEGMENT_TIME_BITS | time;
}

struct vector_clock {
	uint64_t *times;
	uint32_t lanes;
};

/* Whether `segment` happened before, or is, the one that has `clock`. The 0 segment always did. */
static inline bool clock_covers(const struct vector_clock *clock, segment_id segment)
{
	uint32_t lane = SEGMENT_LANE(segment);

	return SEGMENT_TIME(segment) <= (lane < clock->lanes ? clock->times[lane] : 0);
}

/* These make `clock` cover a segment, or all that another clock does. They return whether it changed. */
bool clock_raise(struct vector_clock *clock, segment_id segment);
bool clock_join(struct vector_clock *clock, const struct vector_clock *other);

void clock_copy(struct vector_clock *to, const struct vector_clock *from);
void clock_clear(struct vector_clock *clock);
