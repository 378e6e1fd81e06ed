/* Moves a thread onto a signal handler's stream, and back. */
#include "runtime/handler_stream.h"

#include "runtime/epoch.h"
#include "runtime/event_entry.h"
#include "runtime/stamp.h"

/* A handler's stream is recorded just when the one that it interrupts is, and as a child of that. */
static void follow_outer(struct stream *inner, const struct stream *outer)
{
	epoch_update(inner);
	if (stream_is_recorded(inner) && inner->capture == outer->capture &&
	    inner->writer.page->parent == stream_id(outer))
		return;
	stream_retire(inner);
	if (!stream_is_recorded(outer))
		return;
	__atomic_fetch_add(&outer->capture->references, 1, __ATOMIC_RELAXED);
	stream_record(inner, outer->capture, STREAM_HANDLER, stream_id(outer));
	if (*stream_clock(inner))
		epoch_begin(inner);
}

/* The handshake is still that of the interrupted code, so this must not catch up. */
static void log_handler_event(enum event_kind kind, uint64_t object, uint64_t operand)
{
	if (stream_is_recorded(self.stream))
		write_event(self.stream, &(struct event){ kind, stamp_by_time(), object, { operand } });
}

bool handler_stream_push(int signal)
{
	struct stream *outer = self.stream;

	if (self.depth + 1 == STREAM_DEPTH)
		return false;

	uint64_t mask = block_signals();
	struct stream **inner = &self.streams[self.depth + 1];
	*inner = *inner ?: stream_new(outer->has_mirror);
	/* A handler that the runtime did not start is in its recorded copy already. */
	if (!*inner || (!signal && !(*inner)->has_mirror))
		die("ppd: there is no address space to record a signal handler: "
		    "raise `ulimit -v`, `ulimit -d` or vm.max_map_count\n");
	self.depth++;
	stream_select(self.stream = *inner);
	follow_outer(*inner, outer);
	log_handler_event(EVENT_HANDLER_ENTER, signal, *stream_clock(outer));
	restore_signals(mask);
	return true;
}

void handler_stream_pop(void)
{
	uint64_t mask = block_signals();

	log_handler_event(EVENT_HANDLER_LEAVE, 0, 0);
	stream_select(self.stream = self.streams[--self.depth]);
	restore_signals(mask);
}

void handler_stream_unwind(void)
{
	while (!self.stream->has_mirror && self.depth)
		handler_stream_pop();
	__ppd_handshake.is_recorded = runs_recorded_code();
}
