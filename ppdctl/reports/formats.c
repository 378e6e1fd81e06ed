/* What the formats of a report share. */
#include "ppdctl/reports/formats.h"

struct ppd_timeline *ask_timeline(struct report *report, uint64_t limit)
{
	struct ppd_timeline_opts opts = { sizeof(opts), report_event_limit(report, limit) };
	struct ppd_timeline *timeline;
	int code = ppd_find_timeline(report->recording, &opts, &timeline);

	if (report_take(report, code, timeline) && timeline->omitted)
		report_add_limit(report, LIMIT_REPORT_TIMELINE_CUT_SHORT, timeline->event_count, timeline->omitted);
	return timeline;
}

struct ppd_moments *ask_moments(struct report *report)
{
	const struct ppd_races *races = report->inputs.items[report->current].races;
	struct ppd_moments *moments;

	if (!races->race_count)
		return NULL;

	int code = ppd_find_moments(report->recording, races, &moments);
	report_try(report, code, moments, LIMIT_REPORT_NO_RACE_TIMES);
	return moments;
}

uint64_t timeline_start(const struct ppd_timeline *timeline)
{
	uint64_t start = UINT64_MAX;

	for (size_t i = 0; i < timeline->event_count; i++)
		start = MIN(start, timeline->stamps[i] ?: start);
	return start == UINT64_MAX ? 0 : start;
}
