/* TEMPORARY: an adapter for the analyses that have not moved to daemon/replay/observer.h. */
#include "daemon/analysis/inquiry.h"
struct inquiry inquiry;
struct error *inquiry_open(_unused_ struct query *query)
{
	return NULL;
}
static struct error *play(struct observer *o, const char *stage, bool is_scan)
{
	struct replay_options options = { o->variant,
					  o->needs_no_order  ? ORDERING_NONE
					  : o->ignores_locks ? ORDERING_WITHOUT_LOCKS
							     : ORDERING_FULL,
					  .includes_lead_in = o->sees_lead_in };
#define V(name) (void *)o->name
	struct memory_observer memory = { V(read),  V(write),  V(copy),
					  V(fill),  V(atomic), o->sees_atomic_calls || is_scan ? V(atomic) : NULL,
					  V(local), o->load,   o->store };
	struct sync_observer sync = { V(event), V(ordered), V(fork), V(assembly) };
	struct call_observer calls = { V(enter), V(leave), NULL, V(call_outside), V(return_outside) };
	struct statement_observer statements = { .line = V(breakpoint), .breakpoint = V(breakpoint) };
	struct stream_observer streams = { .end = V(end) };
	OBSERVE(&options, memory, &memory, o);
	OBSERVE(&options, sync, &sync, o);
	OBSERVE(&options, calls, &calls, o);
	OBSERVE(&options, statements, &statements, o);
	OBSERVE(&options, streams, &streams, o);
	return is_scan ? query_scan(inquiry.query, stage, &options, V(words), o)
		       : query_replay(inquiry.query, stage, &options);
}
struct error *inquiry_replay(struct observer *observer, const char *stage)
{
	return play(observer, stage, false);
}
struct error *inquiry_scan(struct observer *observer, const char *stage)
{
	return play(observer, stage, true);
}
void inquiry_note_limits(void)
{
	replay_note_limits(&inquiry.run, &inquiry.query->limits);
}
void inquiry_note_ending(enum ending ending)
{
	unknown_tail_observer.end(&inquiry.query->limits, ending);
}

Ppd__Place *describe_place(struct debug_place place, const struct thread *thread)
{
	struct place made = place_at(inquiry.query, place, thread);
	return reply_place(&made);
}

Ppd__Place *describe_path(const struct call_path *path, const struct thread *thread)
{
	struct place made = place_of_path(inquiry.query, path, thread);
	return reply_place(&made);
}

void describe_stack(const struct call_path *path, Ppd__Frame ***frames, size_t *count)
{
	call_stack stack = stack_of_path(inquiry.query, path);
	reply_stack(&stack, frames, count);
}
#include "daemon/analysis/races/scan.h"
__attribute__((weak)) struct error *races_find_racy_bytes(_unused_ struct query *query, const char *stage,
							  struct pages *racy)
{
	struct race_scan *scan = race_scan_new();
	TRY(inquiry_scan(&scan->observer, stage));
	race_scan_finish(scan);
	pages_copy(racy, &scan->racy, PAGE_BYTES / 8);
	return NULL;
}
