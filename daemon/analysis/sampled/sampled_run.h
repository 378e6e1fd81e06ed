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

/* Deprecated, from here on. */
#include "daemon/analysis/answer.h"

#define survey (*current_sampled_run)
#define sampled_run_load(thread_count) sampled_run_read(&survey, thread_count)
#define sampled_run_binary(module) module_binary(&survey, module)
#define places_of(frame) frame_places(&survey, frame)
#define describe_operation(operation) reply_place((struct place[]){ place_of_operation(operation) })
#define describe_operation_stack(operation, access)                                                                    \
	reply_stack((call_stack[]){ stack_of_operation(operation) }, &(access)->stack, &(access)->n_stack)

struct name {
	char *text;
	bool is_known, is_static;
};

static inline struct name name_of_operation(const struct operation *operation, uint64_t size)
{
	struct sampled_name name = operation_name(operation, size);

	return (struct name){ name.text, name.is_known, name.is_static };
}

/* The answers. Each adds to what prepared processes have put into `answer`. */
__attribute__((weak)) struct error *sampled_races(const Ppd__RacesRequest *request, Ppd__Races *answer);
__attribute__((weak)) struct error *sampled_deadlocks(Ppd__Deadlocks *answer);
__attribute__((weak)) struct error *sampled_events(const Ppd__EventsRequest *request, Ppd__Events *answer,
						   Ppd__Order *graph);
