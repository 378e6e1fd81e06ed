/* Finds the loops that clang makes of OpenMP's constructs, and sets breakpoints at their iterations and exits. */
#pragma once

#include "daemon/analysis/place.h"

#define COUNTERS_MAX 4

struct omp_loop {
	struct function *function;
	LLVMBasicBlockRef header;
	LLVMValueRef number;		/* the local that counts its iterations */
	const struct site *body, *exit; /* the first site of an iteration, and the first after the loop */
	const struct site *back;	/* the branch that ends an iteration */
	bool is_shared_out;		/* among threads or teams */
	bool is_outer_half; /* of `distribute parallel for`: each iteration only starts a team on the inner half */
	bool is_sections, is_taskloop, is_simd;
	uint32_t safe_length; /* its `safelen`, or 0 */

	/* The source's own loop variables, outermost first. */
	const struct site *counters[COUNTERS_MAX];
	size_t counter_count;

	/* The locals, other than private ones, of which each SIMD lane has its own. */
	ARRAY(struct lane_local {
		const struct site *site;
		uint64_t size;
	}) lane_locals;

	uint64_t iterations; /* in the replay that last followed the declared order */
};

/* The line of its `for`. */
struct debug_place omp_loop_place(const struct omp_loop *loop);

/* Whether each lane of a SIMD loop has its own copy of a local. */
bool is_lane_private(const struct omp_loop *loop, LLVMValueRef local);

/* A variable that the lanes share and set, but whose accesses are not replayed, or NULL. */
const struct debug_variable *find_unseen_scalar(const struct omp_loop *loop);

/* The function must be indexed. */
struct site *site_of(struct function *function, LLVMValueRef instruction);

/* The first instruction at which a breakpoint can go. */
LLVMValueRef first_in_block(LLVMBasicBlockRef block);

/* Adds the unit's loops to `loops`, by their `body` and by their `exit`. Call it before any replay. */
void omp_loops_find(struct unit *unit, struct map *loops);
