/*
 * Reports the executions of lines. Replayed code adds 1 to the site's counter, and calls the hook only if that was 0.
 * So the hook sees each site once in a turn, or each time for as long as it clears the counter.
 */
#include "daemon/replay/code/lines.h"
#include "daemon/replay/replay_private.h"

static ARRAY(struct counted {
	uint64_t *counter;
	uint32_t id;
}) counted;

void report_lines(void)
{
	ARRAY_FOREACH(site, counted) {
		uint64_t count = TAKE(*site->counter, 0);

		NOTIFY(ran, site->id, count);
	}
	counted.count = 0;
}

/* Code after the last entry is known to have run only if an instruction further on raised a signal. */
static bool may_not_have_run(void)
{
	const struct fatal_signal *fatal = &now.stream->info->fatal;

	return now.clock == now.due && (next_entry()->kind == ENTRY_RESET || !fatal->number || fatal->code <= 0);
}

static void breakpoint_line(uint32_t site)
{
	uint32_t mode = fiber_swap_float_mode(FLOAT_MODE_DEFAULT), before = TAKE(now.frame->site, site);

	NOTIFY(breakpoint);
	now.frame->site = before;
	fiber_swap_float_mode(mode);
}

void start_line(uint32_t site)
{
	const struct function *function = now.frame->function;
	bool is_sought = function->sites[site].line_flags & LINE_SOUGHT;

	if (!is_sought && !is_cut_next()) {
		USING_POOL(POOL_LIBC);
		ARRAY_PUSH(counted, (struct counted){ &function->counters[site], function->first_id + site });
		return;
	}
	function->counters[site] = 0;
	if (is_cut_next() && may_not_have_run())
		return;
	NOTIFY(ran, function->first_id + site, 1);
	if (is_sought)
		breakpoint_line(site);
}
