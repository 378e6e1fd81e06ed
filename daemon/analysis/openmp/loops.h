/* Finds the loops that clang makes of OpenMP's constructs, and puts probes where their iterations begin and end. */
#pragma once

#include "daemon/analysis/inquiry.h"

#define COUNTERS_MAX 4

struct loop {
	const struct site *body, *exit;
	bool is_sections, is_taskloop, is_simd;
	uint32_t safe_length; /* 0 for no bound */

	/* The source's own loop variables, outermost first. */
	const struct site *counters[COUNTERS_MAX];
	size_t counter_count;

	/* The locals, other than private ones, of which each SIMD lane has its own. */
	ARRAY(struct lane_local {
		const struct site *site;
		uint64_t size;
	}) lane_locals;
};

/* Adds the unit's loops to `loops`, by their two sites. Call it before any replay. */
void find_loops(struct unit *unit, struct map *loops);
