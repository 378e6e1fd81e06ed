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
