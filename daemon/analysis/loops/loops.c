/* Puts together what the code and the run show about each loop. */
#include "daemon/analysis/loops/loops.h"

#include "daemon/analysis/loops/sequential.h"
#include "daemon/analysis/loops/verdict.h"
#include "daemon/analysis/races/races.h"

static enum loop_kind kind_of(const struct omp_loop *loop)
{
	if (loop->is_taskloop)
		return LOOP_TASKLOOP;
	return loop->is_shared_out ? LOOP_FOR : LOOP_SIMD;
}

static void add_races(const struct exact_races *exact, const struct omp_loop *loop, struct loop_finding *finding)
{
	ARRAY_FOREACH(each, exact->findings) {
		const struct race *race = (*each)->race;
		enum loop_part part = map_get(&(*each)->loops, (uintptr_t)loop);

		if (part && race->certainty == CERTAINTY_OBSERVED)
			ARRAY_PUSH(finding->races,
				   (struct loop_race){ race->id, race->variable, part == LOOP_CARRIES });
	}
}

static int compare_findings(const void *left, const void *right)
{
	const struct loop_finding *a = left, *b = right;

	return strcmp(a->place.file ?: "", b->place.file ?: "")
		       ?: COMPARE(a->place.line, b->place.line)
		       ?: strcmp(a->place.function, b->place.function) ?: COMPARE(b->iterations, a->iterations);
}

/* Clang also makes loops of `sections`, and a plain copy of a `simd` loop for when its `if` clause is false. */
static bool is_users_parallel_loop(const struct omp_loop *loop)
{
	return !loop->is_sections && !loop->is_outer_half &&
	       (loop->is_shared_out || loop->is_taskloop || loop->is_simd);
}

struct error *loops_find_parallel(struct query *query, loop_findings *findings)
{
	struct static_program program = { query };
	struct exact_races exact;

	TRY(exact_races_find(&exact, query, false));
	MAP_FOREACH(entry, exact.openmp ? &exact.openmp->loops : &(struct map){ 0 }) {
		const struct omp_loop *loop = entry->pointer;

		if (entry->key != (uintptr_t)loop->body || !is_users_parallel_loop(loop))
			continue;

		struct loop_finding finding = { place_at(query, omp_loop_place(loop), NULL), kind_of(loop),
						.iterations = loop->iterations };
		verdict_find(&program, loop, &finding);
		add_races(&exact, loop, &finding);
		ARRAY_PUSH(*findings, finding);
	}
	ARRAY_SORT(*findings, compare_findings);
	return NULL;
}

struct error *loops_find_sequential(struct query *query, const char *at, loop_findings *findings)
{
	struct static_program program = { query };
	sequential_list loops = { 0 };

	TRY(find_sequential(&program, at, &loops));
	if (loops.items[0].is_parallel)
		return error_new(ERROR_USAGE,
				 "the loop at %s is parallel already: `ppdctl loops` without --at judges it", at);

	struct loop_finding finding = { place_at(query, loops.items[0].place, NULL), LOOP_SEQUENTIAL };
	return carried_find(&loops, ARRAY_PUSH(*findings, finding));
}
