/* The `crashes` query. */
#include "daemon/analysis/crashes/crashes.h"
#include "daemon/worker/replies/query_kind.h"

static struct error *find_crashes(struct query *query, _unused_ const Ppd__Query *asked, void *findings)
{
	return crashes_find(query, findings);
}

static void reply_crashes(const void *findings, Ppd__Answer *answer)
{
	answer->crashes = MESSAGE_NEW(crashes);
	ARRAY_FOREACH(found, *(const crash_list *)findings) {
		Ppd__Crash *crash = APPEND(answer->crashes, crashes, MESSAGE_NEW(crash));

		crash->signal = found->signal;
		crash->stamp = found->stamp;
		crash->place = reply_place(&found->place);
		reply_stack(&found->stack, &crash->stack, &crash->n_stack);
		SHARE_ARRAY(crash, suspects, found->suspects);
		crash->frame = found->frame;
	}
}

const struct query_kind crashes_query = {
	.findings_size = sizeof(crash_list),
	.find = find_crashes,
	.reply = reply_crashes,
};
