/*
 * Reports the executions of lines. Replayed code adds 1 to the site's counter, and calls the hook only if that was 0.
 * So the hook sees each site once in a turn, or each time for as long as it clears the counter.
 */
#include "daemon/replay/code/lines.h"
#include "daemon/replay/replay_private.h"

void report_lines(void)
{
	ARRAY_FOREACH(site, now.replay->scheduler->counted) {
		uint64_t count = TAKE(*site->counter, 0);

		NOTIFY(statements, ran, site->id, count);
	}
	now.replay->scheduler->counted.count = 0;
}

/* Code after the last entry is known to have run only if an instruction further on raised a signal. */
static bool may_not_have_run(void)
{
	const struct fatal_signal *fatal = &now.stream->info->fatal;

	return now.clock == now.due && (next_entry()->kind == ENTRY_RESET || !fatal->number || fatal->code <= 0);
}

static void report_sought_line(uint32_t site)
{
	uint32_t mode = fiber_swap_float_mode(FLOAT_MODE_DEFAULT), before = TAKE(now.frame->site, site);

	NOTIFY(statements, line);
	now.frame->site = before;
	fiber_swap_float_mode(mode);
}

void start_line(uint32_t site)
{
	const struct function *function = now.frame->function;
	bool is_sought = function->sites[site].line_flags & LINE_SOUGHT;

	if (!is_sought && !is_cut_next()) {
		ARRAY_PUSH(now.replay->scheduler->counted,
			   (struct counted_site){ &function->counters[site], function->first_id + site });
		return;
	}
	function->counters[site] = 0;
	if (is_cut_next() && may_not_have_run())
		return;
	NOTIFY(statements, ran, function->first_id + site, 1);
	if (is_sought)
		report_sought_line(site);
}
