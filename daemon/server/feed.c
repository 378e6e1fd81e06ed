/* Queueing a feed's messages, so that many go in one system call and none waits for the client. */
#include "daemon/server/feed.h"

#include <errno.h>
#include <sys/socket.h>

#include "common/array.h"
#include "daemon/server/child.h"
#include "daemon/server/connection.h"

#define QUEUE_BYTES (1 << 20)

struct feed {
	sd_event_source *source; /* NULL once the client has closed its end */
	ARRAY(uint8_t) queue;
	uint64_t missed;
	bool ended;
};

static void flush(struct feed *feed)
{
	if (!feed->source || !feed->queue.count)
		return;

	ssize_t sent =
		send(sd_event_source_get_io_fd(feed->source), feed->queue.items, feed->queue.count, MSG_NOSIGNAL);
	if (sent > 0)
		memmove(feed->queue.items, feed->queue.items + sent, feed->queue.count -= sent);
	else if (errno != EAGAIN)
		feed->source = sd_event_source_disable_unref(feed->source);
}

static int on_writable(sd_event_source *source, _unused_ int fd, _unused_ uint32_t events, void *data)
{
	struct feed *feed = data;

	flush(feed);
	if (feed->source && !feed->queue.count)
		sd_event_source_set_enabled(source, SD_EVENT_OFF);
	return 0;
}

struct error *feed_new(struct feed **out, struct server *server, int *theirs)
{
	_cleanup_(feed_freep) struct feed *feed = NEW(struct feed);
	_cleanup_close_ int ours = -1;

	TRY(child_socket_pair(SOCK_STREAM, &ours, theirs));
	shutdown(ours, SHUT_RD);
	TRY(server_add_io(server, &feed->source, &ours, EPOLLOUT, on_writable, feed));
	*out = TAKE_PTR(feed);
	return NULL;
}

static void enqueue(struct feed *feed, const Ppd__Reply *reply, uint32_t flags)
{
	struct wire_header header = { ppd__reply__get_packed_size(reply), flags };

	if (!feed->source || feed->ended)
		return;
	if (!feed->queue.count)
		sd_event_source_set_enabled(feed->source, SD_EVENT_ON);
	ARRAY_RESERVE(feed->queue, feed->queue.count + sizeof(header) + header.size);
	ppd__reply__pack(reply, mempcpy(feed->queue.items + feed->queue.count, &header, sizeof(header)));
	feed->queue.count += sizeof(header) + header.size;
}

void feed_event(void *data, const struct probe_record *record)
{
	struct feed *feed = data;
	Ppd__LiveEvent event = PPD__LIVE_EVENT__INIT;
	char text[PROBE_TEXT_MAX + 1] = "";

	if (feed->queue.count >= QUEUE_BYTES) {
		feed->missed++;
		return;
	}
	memcpy(text, record + 1, MIN(record->size - sizeof(*record), PROBE_TEXT_MAX));
	event.kind = record->kind;
	event.pid = record->pid;
	event.tid = record->tid;
	event.start = record->start;
	event.end = record->end;
	event.ip = record->ip;
	event.result = record->result;
	event.object = record->object;
	event.n_operands = PROBE_OPERANDS;
	event.operands = (uint64_t *)record->operands;
	event.text = text;
	event.missed = TAKE(feed->missed, 0);
	enqueue(feed, REPLY(EVENT, event, &event), WIRE_MORE);
}

void feed_end(struct feed *feed, const Ppd__Reply *outcome)
{
	enqueue(feed, outcome, 0);
	feed->ended = true;
}

void feed_free(struct feed *feed)
{
	flush(feed);
	sd_event_source_disable_unref(feed->source);
	ARRAY_FREE(feed->queue);
	free(feed);
}
