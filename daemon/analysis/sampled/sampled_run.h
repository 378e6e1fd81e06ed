/* Reads the sampled run of a query from its recording. The headers included here are the ways to look at it. */
#pragma once

#include "daemon/analysis/sampled/naming.h"
#include "daemon/analysis/sampled/places.h"

/* Makes query->sampled, even if it fails, and reads the small tables of its `samples`: all but the windows. */
struct error *sampled_run_open(struct query *query);

/* Fills the operations, the threads and the atomics. The threads are numbered after `thread_count` prepared ones. */
struct error *sampled_run_read(struct sampled_run *run, uint32_t thread_count);

/* Releases what other folders allocated for it. Findings point into that, so send the reply first. Takes NULL. */
void sampled_run_close(struct sampled_run *run);

/* The rest is deprecated, and only for answers.c. */
#include "daemon/analysis/answer.h"

extern struct sampled_run *current_sampled_run;
#define survey (*current_sampled_run)
#define sampled_run_load(thread_count) sampled_run_read(&survey, thread_count)

/* The answers. Each adds to what prepared processes have put into `answer`. */
__attribute__((weak)) struct error *sampled_races(const Ppd__RacesRequest *request, Ppd__Races *answer);
__attribute__((weak)) struct error *sampled_deadlocks(Ppd__Deadlocks *answer);
__attribute__((weak)) struct error *sampled_events(const Ppd__EventsRequest *request, Ppd__Events *answer,
						   Ppd__Order *graph);
