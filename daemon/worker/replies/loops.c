/* The `loops` query. */
#include "daemon/analysis/loops/loops.h"
#include "daemon/worker/replies/query_kind.h"

_Static_assert((int)LOOP_SEQUENTIAL == PPD__LOOP__KIND__SEQUENTIAL &&
		       (int)CARRIED_OUTPUT == PPD__CARRIED__KIND__OUTPUT &&
		       (int)VERDICT_UNDECIDED == PPD__LOOP__VERDICT__UNDECIDED,
	       "the kinds and verdicts have the protocol's numbers");

static struct error *find_loops(struct query *query, const Ppd__Query *asked, void *findings)
{
	const char *at = asked->loops->at;

	return *at ? loops_find_sequential(query, at, findings) : loops_find_parallel(query, findings);
}

static Ppd__Loop *reply_loop(const struct loop_finding *finding)
{
	Ppd__Loop *loop = MESSAGE_NEW(loop);

	loop->place = reply_place(&finding->place);
	loop->kind = (Ppd__Loop__Kind)finding->kind;
	loop->verdict = (Ppd__Loop__Verdict)finding->verdict;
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

		carried->kind = (Ppd__Carried__Kind)found->kind;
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
