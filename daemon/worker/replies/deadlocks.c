/* The query `deadlocks`. */
#include "daemon/analysis/deadlocks/deadlocks.h"

#include "daemon/worker/replies/query_kind.h"

static struct error *find(struct query *query, const Ppd__Query *asked, void *found)
{
	struct deadlock_findings *findings = found;

	TRY(read_suppressions(&findings->suppressions, RULES_FOR_DEADLOCKS, asked->deadlocks->suppressions));
	if (!query->is_about_samples)
		return deadlocks_find(query, findings);
	deadlocks_find_sampled(query, findings);
	return NULL;
}

static struct error *conclude(struct query *query, _unused_ const Ppd__Query *asked, void *findings)
{
	deadlocks_conclude(findings, query);
	return NULL;
}

static Ppd__Waiter *reply_waiter(const struct deadlock_waiter *waiter)
{
	Ppd__Waiter *reply = MESSAGE_NEW(waiter);

	reply->place = reply_place(&waiter->place);
	reply->wants = (char *)waiter->wants;
	reply_stack(&waiter->stack, &reply->stack, &reply->n_stack);
	ARRAY_FOREACH(hold, waiter->holds) {
		Ppd__Hold *held = APPEND(reply, holds, MESSAGE_NEW(hold));

		held->lock = (char *)hold->lock;
		held->place = hold->taken.thread ? reply_place(&hold->taken) : NULL;
	}
	return reply;
}

static void reply_deadlocks(const void *found, Ppd__Answer *answer)
{
	const struct deadlock_findings *findings = found;

	answer->deadlocks = MESSAGE_NEW(deadlocks);
	answer->deadlocks->suppressed = findings->suppressed;
	ARRAY_FOREACH(deadlock, findings->deadlocks) {
		Ppd__Deadlock *reply = APPEND(answer->deadlocks, deadlocks, MESSAGE_NEW(deadlock));

		reply->certainty = (Ppd__Race__Certainty)deadlock->certainty;
		reply->note = (char *)deadlock->note;
		ARRAY_FOREACH(waiter, deadlock->waiters)
			APPEND(reply, threads, reply_waiter(waiter));
	}
}

const struct query_kind deadlocks_query = {
	.findings_size = sizeof(struct deadlock_findings),
	.find = find,
	.find_sampled = find,
	.conclude = conclude,
	.reply = reply_deadlocks,
	.mixing = MIXING_UNION,
	.needs_code = true,
};
