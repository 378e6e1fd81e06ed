/* What index.c and build.c share. */
#pragma once

#include "daemon/timeline/index.h"
#include "daemon/trace/tracer.h"

struct interval {
	uint64_t steps; /* before it */
	struct blob_ref checkpoint;
	struct blob_ref activities;
	struct blob_ref sites;	 /* see index_sites() */
	struct blob_ref touched; /* ranges of locations, by increasing start, that do not overlap */
};

struct crash {
	uint64_t stream, interval;
};

struct contents {
	struct blob_store store;
	struct tracer tracer;
	struct pages racy;
	struct trace *trace;
	ARRAY(struct interval) intervals; /* and one more, for the end of the run */
	ARRAY(struct crash) crashes;
	ARRAY(char) limits; /* sentences, each with its NUL */
};

/* build.c. `contents` must be static. `interval_steps` is 0 to leave the length of intervals to it. */
struct error *index_build(struct contents *contents, uint64_t interval_steps);
