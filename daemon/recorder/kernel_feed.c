/* Turns the probes' records into kernel events, and places the futex calls that order prepared threads. */
#include "daemon/recorder/kernel_feed.h"

#include <errno.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "common/cursor.h"
#include "common/memory.h"
#include "common/monotonic.h"
#include "common/packet.h"

/* Whether a futex call ordered two threads. It fills in the kind and the stamp of the event for that. */
static bool is_hand_over(const struct kernel_event *call, struct event *event)
{
	bool waits = futex_command_waits(call->operands[0]);

	*event = (struct event){ .kind = waits ? EVENT_FUTEX_WAIT : EVENT_FUTEX_WAKE,
				 .stamp = waits ? call->end : call->start };
	return kernel_event_hands_over(call);
}

/* The futexes of malloc and stdio are not the program's synchronisation: edges from them would hide races. */
static bool is_outside_libc(const struct collector *collector, const struct kernel_event *call)
{
	const struct stream_history *thread = collector_stream_history(collector, call->stream);
	const struct stream_history *process =
		thread ? collector_stream_history(collector, thread->info.process) : NULL;

	return process && process->libc_start < process->libc_end &&
	       (call->ip < process->libc_start || call->ip >= process->libc_end);
}

/*
 * Whether the record's thread logs to this capture. Its `stream` alone does not show that: a thread that was blocked
 * when an earlier capture ended may still have the page that it had there.
 */
static bool is_logging(const struct kernel_feed *feed, const struct probe_record *record)
{
	const struct stream_history *thread = collector_stream_history(feed->collector, record->stream);
	const struct stream_history *process =
		thread ? collector_stream_history(feed->collector, thread->info.process) : NULL;

	if (!thread || !feed->tracees)
		return thread;
	return (record->start ?: record->end) >= thread->info.start &&
	       (record->tid == thread->info.tid || (process && process->is_nested));
}

static struct error *place(const struct kernel_feed *feed, const struct kernel_event *call)
{
	struct placed_event placed = { .position = call->position, .clock = call->clock };

	if (call->kind != PROBE_FUTEX || !is_hand_over(call, &placed.event) || !is_outside_libc(feed->collector, call))
		return NULL;
	placed.event.object = call->object;
	TRY(writer_add_placed_event(feed->writer, call->stream, &placed));
	if (!writer_has_room(feed->writer, 0) && placed.event.stamp < (collector_end(feed->collector) ?: UINT64_MAX))
		collector_cut(feed->collector, placed.event.stamp);
	return NULL;
}

static bool is_crash(int status)
{
	const uint64_t crashes =
		1 << SIGSEGV | 1 << SIGBUS | 1 << SIGFPE | 1 << SIGILL | 1 << SIGABRT | 1 << SIGTRAP | 1u << SIGSYS;

	return WIFSIGNALED(status) && WTERMSIG(status) < 64 && crashes >> WTERMSIG(status) & 1;
}

static struct error *store(struct kernel_feed *feed, const struct probe_record *record, const char *text)
{
	struct kernel_event event = {
		.kind = record->kind,
		.pid = record->pid,
		.tid = record->tid,
		.stream = is_logging(feed, record) ? record->stream : 0,
		.position = record->position,
		.clock = record->clock,
		.start = record->start,
		.end = record->end,
		.ip = record->ip,
		.result = record->result,
		.object = record->object,
		.text = text,
	};

	memcpy(event.operands, record->operands, sizeof(event.operands));
	if (event.kind == PROBE_EXEC && !event.object && feed->tracees)
		tracees_note_exec(feed->tracees, event.pid, monotonic_now());
	if (event.kind == PROBE_EXIT && event.operands[0] && is_crash((int)event.operands[1]))
		ARRAY_PUSH(feed->crashes, event.pid);
	TRY(writer_add_kernel_event(feed->writer, &event));
	return place(feed, &event);
}

static void note_first_record(struct kernel_feed *feed, const struct probe_record *record)
{
	feed->has_begun = true;
	feed->clock_offset = (int64_t)record->operands[1];
}

static void note_last_record(struct kernel_feed *feed, const struct probe_record *record, const char *text)
{
	feed->whole = true;
	if (record->kind == PROBE_END)
		feed->lost += record->object;
	else if (!feed->unavailable_reason)
		feed->unavailable_reason = xstrdup(text);
}

/* Takes the next record if all of it has come. `text` must be zeroed. */
static bool take_record(struct kernel_feed *feed, struct cursor *in, struct probe_record *record, char *text)
{
	struct cursor ahead = *in;

	if (cursor_left(in) < sizeof(*record))
		return false;
	error_free(cursor_bytes(&ahead, record, sizeof(*record)));

	bool has_text = record->kind != PROBE_HIT && record->kind != PROBE_STACK_TRACE;

	if (record->size < sizeof(*record) ||
	    record->size > (has_text ? sizeof(*record) + PROBE_TEXT_MAX : sizeof(struct probe_hit))) {
		feed->garbled = true;
		return false;
	}
	if (cursor_left(in) < record->size)
		return false;
	if (has_text)
		error_free(cursor_bytes(&ahead, text, record->size - sizeof(*record)));

	const uint8_t *whole;

	error_free(cursor_view(in, &whole, record->size));
	sampler_feed(feed->sampler, whole, record->size, is_logging(feed, record));
	return true;
}

static struct error *store_records(struct kernel_feed *feed)
{
	struct cursor in = cursor_over(feed->bytes, feed->size);

	for (;;) {
		struct probe_record record;
		char text[PROBE_TEXT_MAX + 1] = "";

		if (!take_record(feed, &in, &record, text))
			break;
		if (record.kind < PROBE_KINDS)
			TRY(store(feed, &record, text));
		else if (record.kind == PROBE_BEGIN)
			note_first_record(feed, &record);
		else if (record.kind == PROBE_MARK)
			feed->settled = MAX(feed->settled, record.end - feed->clock_offset);
		else if (record.kind == PROBE_END || record.kind == PROBE_BLIND)
			note_last_record(feed, &record, text);
	}
	feed->size = cursor_left(&in);
	memmove(feed->bytes, in.next, feed->size);
	return NULL;
}

struct error *kernel_feed_read(struct kernel_feed *feed, int fd)
{
	int broker;
	size_t count = 1;
	ssize_t length = packet_receive(fd, feed->bytes + feed->size, sizeof(feed->bytes) - feed->size, MSG_DONTWAIT,
					&broker, &count);

	if (count)
		sampler_connect(feed->sampler, broker);
	if (length <= 0) {
		feed->closed = !length || (errno != EAGAIN && errno != EINTR);
		return NULL;
	}
	feed->size += length;

	/* A stream was open before its thread made any call that is reported here. */
	collector_discover(feed->collector);
	TRY(store_records(feed));
	feed->closed = feed->whole || feed->garbled;
	return NULL;
}

struct error *kernel_feed_report(const struct kernel_feed *feed, struct writer *writer)
{
	if (feed->unavailable_reason)
		return writer_add_limit(writer, LIMIT_NO_KERNEL_EVENTS, feed->unavailable_reason);
	if (!feed->whole && feed->closed)
		return writer_add_limit(writer, LIMIT_KERNEL_EVENTS_CUT_SHORT);
	if (feed->lost)
		return writer_add_limit(writer, LIMIT_KERNEL_EVENTS_LOST, feed->lost);
	return NULL;
}
