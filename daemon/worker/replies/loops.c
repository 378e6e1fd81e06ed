/* The `loops` query. */
#include "daemon/analysis/loops/loops.h"
#include "daemon/worker/replies/query_kind.h"

static const Ppd__Loop__Kind loop_kinds[] = {
	[LOOP_FOR] = PPD__LOOP__KIND__FOR,
	[LOOP_SIMD] = PPD__LOOP__KIND__SIMD,
	[LOOP_TASKLOOP] = PPD__LOOP__KIND__TASKLOOP,
	[LOOP_SEQUENTIAL] = PPD__LOOP__KIND__SEQUENTIAL,
};

static const Ppd__Loop__Verdict verdicts[] = {
	[VERDICT_DEPENDS_ON_INPUT] = PPD__LOOP__VERDICT__DEPENDS_ON_INPUT,
	[VERDICT_CANNOT_RACE] = PPD__LOOP__VERDICT__CANNOT_RACE,
	[VERDICT_MUST_RACE] = PPD__LOOP__VERDICT__MUST_RACE,
	[VERDICT_COULD_BE_PARALLEL] = PPD__LOOP__VERDICT__COULD_BE_PARALLEL,
	[VERDICT_NOT_PARALLEL] = PPD__LOOP__VERDICT__NOT_PARALLEL,
	[VERDICT_UNDECIDED] = PPD__LOOP__VERDICT__UNDECIDED,
};

static const Ppd__Carried__Kind carried_kinds[] = {
	[CARRIED_FLOW] = PPD__CARRIED__KIND__FLOW,
	[CARRIED_ANTI] = PPD__CARRIED__KIND__ANTI,
	[CARRIED_OUTPUT] = PPD__CARRIED__KIND__OUTPUT,
};

static struct error *find_loops(struct query *query, const Ppd__Query *asked, void *findings)
{
	const char *at = asked->loops->at;

	return *at ? loops_find_sequential(query, at, findings) : loops_find_parallel(query, findings);
}

static Ppd__Loop *reply_loop(const struct loop_finding *finding)
{
	Ppd__Loop *loop = MESSAGE_NEW(loop);

	loop->place = reply_place(&finding->place);
	loop->kind = loop_kinds[finding->kind];
	loop->verdict = verdicts[finding->verdict];
	loop->reason = (char *)finding->reason;
	loop->iterations = finding->iterations;
	ARRAY_FOREACH(found, finding->races) {
		Ppd__LoopRace *race = APPEND(loop, races, MESSAGE_NEW(loop_race));

		race->id = found->id;
		race->variable = (char *)found->variable;
		race->between_iterations = found->is_between_iterations;
	}
	ARRAY_FOREACH(found, finding->carried) {
		Ppd__Carried *carried = APPEND(loop, carried, MESSAGE_NEW(carried));

		carried->kind = carried_kinds[found->kind];
		carried->variable = found->variable;
		carried->from = reply_place(&found->from);
		carried->to = reply_place(&found->to);
		carried->count = found->count;
		carried->distance = found->distance;
		carried->remedy = (char *)found->remedy;
	}
	return loop;
}

static void reply_loops(const void *findings, Ppd__Answer *answer)
{
	answer->loops = MESSAGE_NEW(loops);
	ARRAY_FOREACH(finding, *(const loop_findings *)findings)
		APPEND(answer->loops, loops, reply_loop(finding));
}

const struct query_kind loops_query = {
	.findings_size = sizeof(loop_findings),
	.find = find_loops,
	.reply = reply_loops,
	.needs_code = true,
};
