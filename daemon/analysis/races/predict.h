/* Finds the races that a lock happened to order, and that another schedule of the same run would show. */
#pragma once

#include "daemon/analysis/races/findings.h"
#include "daemon/analysis/races/ideal.h"
#include "daemon/analysis/races/unrecorded.h"

/* Two accesses that are both next, each in its thread, once the events of `ideal` have run. */
struct prediction {
	struct access_pair pair;
	const struct ideals *ideals;
	const struct vector_clock *ideal;
};

typedef void prediction_visitor(void *context, const struct prediction *prediction);

/* `racy` are the bytes that raced in this run. It has `unrecorded` collected before the first visit. */
struct error *predict_races(struct query *query, const struct pages *racy, struct unrecorded_sync *unrecorded,
			    prediction_visitor *visit, void *context);

/* schedule.c: gives the race the sentences on how to get to it. */
void describe_schedule(struct race *race, const struct prediction *prediction);
