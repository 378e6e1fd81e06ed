/* Forwards the probes' records to a recorder, a batch at a time. While it lags they wait in the ring buffer. */
#include "daemon/capture/capture.h"

#include <errno.h>
#include <sys/socket.h>

#include "common/array.h"
#include "common/monotonic.h"
#include "common/packet.h"
#include "daemon/capture/broker.h"
#include "daemon/capture/probes.h"
#include "proto/probe.h"

#define BATCH_BYTES (128 << 10)

/* In microseconds. The ring buffer holds what some millions of events a second make in this time. */
#define READ_INTERVAL 10000

/* Hits are large, and the recorder has to close a window as soon as they have spent its budget. */
#define BUSY_BYTES (16 << 10)
#define BUSY_INTERVAL 1000

/*
 * A PROBE_MARK tells the recorder that it has all records up to some time, which a snapshot waits for. That time is a
 * little in the past, as a probe may still be filling a record in.
 */
#define MARK_INTERVAL (40 * MILLISECOND)
#define MARK_LAG (10 * MILLISECOND)

struct capture {
	struct probes *probes; /* NULL if none could be loaded */
	char *unavailable_reason;
	int sink; /* -1 once closed */
	sd_event_source *timer;
	sd_event_source *writable;

	capture_listener *listener;
	void *listener_data;

	ARRAY(uint8_t) batch;
	size_t sent;
	int64_t clock_offset;
	uint64_t last_mark;
	bool stopped;
	uint64_t stop_time;
	bool last_batch;
};

static bool append(void *data, const void *bytes, size_t size)
{
	struct capture *capture = data;

	ARRAY_APPEND(capture->batch, bytes, size);
	return capture->batch.count < BATCH_BYTES;
}

static bool take_record(void *data, const void *bytes, size_t size)
{
	struct capture *capture = data;
	const struct probe_record *record = bytes;

	if (capture->listener && record->kind < PROBE_KINDS)
		capture->listener(capture->listener_data, record);
	return append(capture, bytes, size);
}

static void append_last(struct capture *capture, enum probe_kind kind, uint64_t object, const char *text)
{
	size_t length = strnlen(text, PROBE_TEXT_MAX);
	struct probe_record record = {
		.size = sizeof(record) + length, .kind = kind, .end = capture->stop_time, .object = object
	};

	append(capture, &record, sizeof(record));
	append(capture, text, length);
	capture->last_batch = true;
}

static void append_mark(struct capture *capture, uint64_t time)
{
	struct probe_record record = { .size = sizeof(record),
				       .kind = PROBE_MARK,
				       .end = time - MARK_LAG + capture->clock_offset };

	append(capture, &record, sizeof(record));
	capture->last_mark = time;
}

/* Tells whether more records are waiting. */
static bool fill_batch(struct capture *capture)
{
	uint64_t now = monotonic_now();

	capture->batch.count = capture->sent = 0;
	if (!capture->probes)
		append_last(capture, PROBE_BLIND, 0, capture->unavailable_reason);
	else if (!probes_read(capture->probes))
		return true;
	else if (capture->stopped)
		append_last(capture, PROBE_END, probes_lost(capture->probes), "");
	else if (now - capture->last_mark >= MARK_INTERVAL)
		append_mark(capture, now);
	return false;
}

static void stop_probes(struct capture *capture)
{
	if (capture->probes && !capture->stopped)
		capture->stop_time = probes_stop(capture->probes);
	capture->stopped = true;
}

static void close_sink(struct capture *capture)
{
	stop_probes(capture);
	capture->timer = sd_event_source_disable_unref(capture->timer);
	capture->writable = sd_event_source_disable_unref(capture->writable);
	closep(&capture->sink);
	capture->sink = -1;
}

/* Tells whether the recorder is still there. */
static bool send_batch(struct capture *capture)
{
	if (capture->sent == capture->batch.count)
		return true;

	ssize_t length = send(capture->sink, capture->batch.items + capture->sent, capture->batch.count - capture->sent,
			      MSG_DONTWAIT | MSG_NOSIGNAL);

	if (length < 0)
		return errno == EAGAIN || errno == EINTR;
	capture->sent += length;
	return true;
}

static void forward(struct capture *capture)
{
	bool more = capture->sent < capture->batch.count || fill_batch(capture);

	if (!send_batch(capture) || (capture->last_batch && capture->sent == capture->batch.count)) {
		close_sink(capture);
		return;
	}
	more = more || capture->sent < capture->batch.count;
	sd_event_source_set_enabled(capture->writable, more ? SD_EVENT_ON : SD_EVENT_OFF);
	sd_event_source_set_time_relative(capture->timer,
					  capture->batch.count > BUSY_BYTES ? BUSY_INTERVAL : READ_INTERVAL);
	sd_event_source_set_enabled(capture->timer, more ? SD_EVENT_OFF : SD_EVENT_ONESHOT);
}

static int on_timer(_unused_ sd_event_source *source, _unused_ uint64_t time, void *capture)
{
	forward(capture);
	return 0;
}

static int on_writable(_unused_ sd_event_source *source, _unused_ int fd, _unused_ uint32_t events, void *capture)
{
	forward(capture);
	return 0;
}

static struct error *add_event_sources(struct capture *capture, sd_event *loop)
{
	int status = sd_event_add_io(loop, &capture->writable, capture->sink, EPOLLOUT, on_writable, capture);

	if (status >= 0)
		status = sd_event_add_time_relative(loop, &capture->timer, CLOCK_MONOTONIC, READ_INTERVAL,
						    READ_INTERVAL / 4, on_timer, capture);
	return status < 0 ? error_errno(-status, "cannot forward kernel events") : NULL;
}

static void append_target(struct capture *capture, pid_t pid)
{
	struct probe_record record = { .size = sizeof(record), .kind = PROBE_TARGET, .pid = pid };

	append(capture, &record, sizeof(record));
}

/* The broker's socket travels with the first byte. */
static struct error *send_first_records(struct capture *capture, const struct capture_target *target)
{
	_cleanup_close_ int broker = -1;
	struct probe_record begin = {
		.size = sizeof(begin),
		.kind = PROBE_BEGIN,
		.object = target->scope,
		.operands = { (uint64_t)((target->budget > 0 ? target->budget : CAPTURE_DEFAULT_BUDGET) * 1e4),
			      probes_clock_offset(capture->probes) },
	};

	capture->clock_offset = (int64_t)begin.operands[1];
	if (target->scope == SCOPE_COMMAND)
		append_target(capture, target->pid);
	for (size_t i = 0; i < target->process_count; i++)
		append_target(capture, target->processes[i].pid);
	append(capture, &begin, sizeof(begin));
	if (target->scope != SCOPE_COMMAND && target->scope != SCOPE_PROCESSES)
		return NULL;

	TRY(broker_start(capture->probes, target->uid, &broker));
	/* A recorder that has failed already says so itself. */
	capture->sent = packet_send(capture->sink, capture->batch.items, 1, &broker, 1) == 1;
	return NULL;
}

struct error *capture_start(struct capture **out, sd_event *loop, const struct capture_target *target, int sink)
{
	_cleanup_(capture_freep) struct capture *capture = NEW(struct capture);

	capture->sink = sink;

	_cleanup_(error_freep) struct error *refusal = probes_start(&capture->probes, target, take_record, capture);

	TRY(add_event_sources(capture, loop));
	if (refusal && target->scope != SCOPE_COMMAND && target->scope != SCOPE_PROCESSES)
		return TAKE_PTR(refusal);
	if (refusal)
		capture->unavailable_reason = xstrdup(refusal->message);
	else
		TRY(send_first_records(capture, target));
	forward(capture);

	*out = TAKE_PTR(capture);
	return NULL;
}

const char *capture_unavailable_reason(const struct capture *capture)
{
	return capture->unavailable_reason;
}

void capture_listen(struct capture *capture, capture_listener *listener, void *data)
{
	capture->listener = listener;
	capture->listener_data = data;
}

void capture_finish(struct capture *capture)
{
	if (capture->stopped)
		return;
	stop_probes(capture);
	forward(capture);
}

void capture_free(struct capture *capture)
{
	if (!capture)
		return;
	close_sink(capture);
	probes_free(capture->probes);
	ARRAY_FREE(capture->batch);
	free(capture->unavailable_reason);
	free(capture);
}
