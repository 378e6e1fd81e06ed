/* Follows a stream that starts in mid-run, or starts an epoch: see ENTRY_EPOCH and ENTRY_RESUME. */
#include "daemon/replay/replay_private.h"

/* What the thread did before is missing, and may have ordered it after anything. */
static void start_late(uint64_t stamp)
{
	if (!now.thread->has_events)
		apply_event(&(struct event){ EVENT_THREAD_START, stamp, 0, { now.stream->handle, 0, START_IS_LATE } });
}

static void use_epoch(void)
{
	now.stream->handle = next_entry()->address;
	now.stream->is_late = true;
	now.stream->postlog = 0;
	await_turn(next_entry()->event.stamp);
	start_late(next_entry()->event.stamp);
	fiber_swap_float_mode(FLOAT_MODE_DEFAULT);
	reset_mirror();
}

bool use_epoch_entry(void)
{
	const struct entry *entry = next_entry();

	if (now.clock != now.due)
		return false;
	if (entry->kind == ENTRY_EPOCH) {
		use_epoch();
		return true;
	}
	if (entry->kind != ENTRY_RESUME || !now.frame || now.clock - entry->detail != now.frame->known_since)
		return false;
	now.frame->known_since = now.clock + 1;
	now.stream->postlog = 0;
	advance();
	return true;
}

static bool is_event(const struct entry *entry)
{
	return entry->kind == ENTRY_EVENT || entry->kind == ENTRY_ATOMIC;
}

void skip_lead_in(void)
{
	uint64_t begin = replay_begin();

	now.stream->is_late = next_entry()->kind == ENTRY_EPOCH || now.stream->info->start < begin;
	if (now.stream->info->start >= begin || current_options.includes_lead_in)
		return;
	for (;; advance()) {
		const struct entry *entry = next_entry();
		struct event event = entry->event;

		now.clock = now.due;
		if (entry->kind == ENTRY_END || (entry->kind == ENTRY_EPOCH && event.stamp >= begin))
			break;
		if (entry->kind == ENTRY_EPOCH)
			now.stream->handle = entry->address;
		if (!is_event(entry))
			continue;
		if (event.kind == EVENT_THREAD_START) {
			now.stream->handle = event.operands[0];
		} else if (event.stamp >= begin || event.kind == EVENT_IGNORE_BEGIN || event.kind == EVENT_IGNORE_END) {
			await_turn(MAX(event.stamp, begin));
			start_late(now.stream->stamp);
			apply_event(&event);
		}
	}
	await_turn(begin);
	if (next_entry()->kind == ENTRY_END)
		start_late(now.stream->stamp);
}

void follow_last_events(void)
{
	while (log_goes_on(now.stream->log)) {
		struct error *error = log_next_beyond(now.stream->log);

		if (error)
			replay_stop(error);
		if (!is_event(next_entry()) || !now.thread->has_events)
			continue;
		await_turn(next_entry()->event.stamp);
		if (now.thread->order)
			order_apply(replay_order(), now.thread->order, &next_entry()->event);
		else
			apply_event(&next_entry()->event);
	}
}
