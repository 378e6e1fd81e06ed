/* Answers `loops`: each parallel loop by its code and by the run, or one sequential loop by the run. */
#include "daemon/analysis/loops/nest.h"
#include "daemon/analysis/loops/sequential.h"
#include "daemon/analysis/races/report.h"

static Ppd__Loop__Kind kind_of(const struct loop *loop)
{
	if (loop->is_taskloop)
		return PPD__LOOP__KIND__TASKLOOP;
	return loop->is_shared_out ? PPD__LOOP__KIND__FOR : PPD__LOOP__KIND__SIMD;
}

static void add_races(const struct report *report, const struct loop *loop, Ppd__Loop *answer)
{
	ARRAY_FOREACH(finding, report->findings) {
		enum loop_part part = map_get(&(*finding)->loops, (uintptr_t)loop);

		if (!part || (*finding)->race->certainty != CERTAINTY_OBSERVED)
			continue;

		Ppd__LoopRace *race = APPEND(answer, races, MESSAGE_NEW(loop_race));
		race->id = (*finding)->race->id;
		race->variable = (*finding)->race->variable;
		race->between_iterations = part == LOOP_CARRIES;
	}
}

static Ppd__Loop *describe_parallel(const struct report *report, const struct loop *loop)
{
	Ppd__Loop *answer = MESSAGE_NEW(loop);

	answer->place = describe_place(loop_place(loop), NULL);
	answer->kind = kind_of(loop);
	answer->iterations = loop->iterations;
	judge_loop(loop, answer);
	add_races(report, loop, answer);
	return answer;
}

static int compare_loops(const void *left, const void *right)
{
	const Ppd__Loop *a = *(Ppd__Loop *const *)left, *b = *(Ppd__Loop *const *)right;

	return strcmp(a->place->file ?: "", b->place->file ?: "")
		       ?: COMPARE(a->place->line, b->place->line)
		       ?: strcmp(a->place->function, b->place->function) ?: COMPARE(b->iterations, a->iterations);
}

/* Where the `if` clause of `simd` is false, clang runs a plain copy of the loop. */
static bool is_users_parallel_loop(const struct loop *loop)
{
	return !loop->is_sections && !loop->is_outer_half &&
	       (loop->is_shared_out || loop->is_taskloop || loop->is_simd);
}

static struct error *answer_parallel(struct query *query, Ppd__Loops *answer)
{
	struct report report = { 0 };

	TRY(report_make(&report, query, false));
	MAP_FOREACH(entry, openmp_loops()) {
		const struct loop *loop = entry->pointer;

		if (entry->key == (uintptr_t)loop->body && is_users_parallel_loop(loop))
			APPEND(answer, loops, describe_parallel(&report, loop));
	}
	if (answer->n_loops)
		qsort(answer->loops, answer->n_loops, sizeof(Ppd__Loop *), compare_loops);
	return NULL;
}

static struct error *answer_sequential(struct query *query, const char *at, Ppd__Loops *answer)
{
	static sequential_list loops;

	TRY(inquiry_open(query));
	TRY(find_sequential(at, &loops));
	if (loops.items[0].is_parallel)
		return error_new(ERROR_USAGE,
				 "the loop at %s is parallel already: `ppdctl loops` without --at judges it", at);

	Ppd__Loop *loop = APPEND(answer, loops, MESSAGE_NEW(loop));
	loop->place = describe_place(loops.items[0].place, NULL);
	loop->kind = PPD__LOOP__KIND__SEQUENTIAL;
	return trace_carried(&loops, loop);
}

struct error *answer_loops(struct query *query, const Ppd__LoopsRequest *request, Ppd__Loops *answer)
{
	return *request->at ? answer_sequential(query, request->at, answer) : answer_parallel(query, answer);
}
