/*
 * Finds the data races of a run. Each stage but the collector is a replay, and runs only if the one before found work.
 *
 *   scan.c          A quick scan finds the racy words, by FastTrack (fasttrack.h). Most runs have none, and end here.
 *   unrecorded.c    Notes where threads ran code that may have synchronised them without leaving a record.
 *   detect.c        DETECTS THE RACES: compares the accesses to those words, which monitor.c supplies, and finds
 *                   each pair that conflicts and that nothing orders. sampled/races.c does that for samples.
 *   collector.c     Groups the pairs of either detector into races (findings.h), and counts, ranks and filters those.
 *                   describe.c gives it the names, places and values of a replay's pairs.
 *   consequences.c  Traces what each race did, from its outcome (outcome.c), and what it may hide (hiding.c).
 *                   explain.c puts that in words.
 *   predict.c       If asked, finds the races that another schedule would show, by closing ideals (ideal.c).
 *                   schedule.c puts such a schedule in words.
 *
 * races.c runs the stages, which share the state in exact.h. moments.c answers a question of its own: when given races
 * happened.
 */
#pragma once

#include "daemon/analysis/races/exact.h"

/* Adds the races of the prepared processes. */
struct error *races_find(struct query *query, struct race_findings *findings);

/* The same for the others: sampled/races.c. */
void races_find_sampled(struct query *query, struct race_findings *findings);

/* Runs the stages, for an analysis that builds on the races. It leaves the findings in the order of their ids. */
struct error *exact_races_find(struct exact_races *exact, struct query *query, bool predicts);
