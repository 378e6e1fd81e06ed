/* Answers `deadlocks`: those that the run ended in, then those that another schedule could have. */
#include "daemon/analysis/deadlocks/findings.h"

struct error *answer_deadlocks(struct query *query, _unused_ const Ppd__DeadlocksRequest *request,
			       Ppd__Deadlocks *answer)
{
	_cleanup_(map_clear) struct map suspects = { 0 };
	struct findings findings = { answer };
	struct waits waits = { 0 };

	TRY(inquiry_open(query));
	TRY(find_waits(&waits));
	inquiry_note_limits();
	find_hangs(&findings, &waits);
	nesting_finish(&waits.nesting, &suspects);
	return suspects.count ? predict_deadlocks(&findings, &suspects) : NULL;
}
