/* What index.c and build.c share. */
#pragma once

#include "daemon/trace/tracer.h"
#include "daemon/timeline/index.h"

struct interval {
	uint64_t steps; /* before it */
	struct shelved checkpoint;
	struct shelved activities;
	struct shelved sites;	/* see index_sites() */
	struct shelved touched; /* ranges of locations, by increasing start, that do not overlap */
};

struct crash {
	uint64_t stream, interval;
};

struct contents {
	struct shelf shelf;
	struct tracer tracer;
	struct pages racy;
	struct trace *trace;
	ARRAY(struct interval) intervals; /* and one more, for the end of the run */
	ARRAY(struct crash) crashes;
	ARRAY(char) limits; /* sentences, each with its NUL */
};

/* build.c. `contents` must be static. `interval_steps` is 0 to leave the length of intervals to it. */
struct error *index_build(struct contents *contents, uint64_t interval_steps);
