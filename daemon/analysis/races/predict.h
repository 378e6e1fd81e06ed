/* Finds the races that a lock happened to order, and that another schedule of the same run would show. */
#pragma once

#include "daemon/analysis/races/findings.h"
#include "daemon/analysis/races/ideal.h"
#include "daemon/analysis/races/monitor.h"

/* Two accesses that are both next once the events of `ideal` have run. */
struct prediction {
	const struct sighting *earlier, *later;
	struct range overlap;
	const struct objects *objects;
	const struct ideals *ideals;
	const struct vector_clock *ideal;
};

typedef void prediction_visitor(void *context, const struct prediction *prediction);

/* `racy` are the bytes that raced in this run. It replays twice. */
struct error *predict_races(const struct pages *racy, prediction_visitor *visit, void *context);

/* schedule.c: gives the race the steps that lead to it. */
void describe_schedule(struct race *race, const struct prediction *prediction);
