/*
 * The order that pipes, sockets and their like make, and where each received byte came from.
 *
 * In a stream, counting bytes pairs a receive with its sends. Counting fails when something unrecorded uses
 * the channel too, as stdio does. Each send and receive has a mark, which is a digest of its first bytes. Marks that
 * disagree reveal the failure, and from then on a receive follows every earlier send.
 */
#include "common/check.h"
#include "daemon/order/handlers.h"

/* How far to look for the send that two threads made, or took, out of the order of their stamps. */
#define REORDER_DISTANCE 64

struct order_send {
	struct past past;
	const struct order_thread_state *sender;
	uint64_t stamp;
	uint64_t size;
	uint64_t taken; /* the bytes of it that were received */
	uint64_t mark;
};

/* One direction of a connection, or a pipe. */
struct order_channel {
	ARRAY(struct order_send) sends;
	size_t first;	      /* the sends before this one were received */
	bool uncounted;	      /* counting has failed, or the channel carries messages */
	struct past received; /* of the sends that receives have reached */
	struct past sent;     /* of every send and close */
};

struct order_socket {
	struct order_channel *out;
	struct order_channel *in;
	struct order_backlog *backlog;
};

/* A connect that has not been accepted. */
struct order_connect {
	struct order_socket socket;
	struct past past;
};

/* The connects to one address, which accepts take in turn. */
struct order_backlog {
	ARRAY(struct order_connect) connects;
	size_t first;	   /* the connects before this one were accepted */
	bool is_ambiguous; /* threads connected at once, so nothing shows which accept got which */
	struct past past;  /* of all the connects, and the sends on them */
};

static struct order_channel *channel_new(struct order *order)
{
	return *ARRAY_PUSH(order->all_channels, NEW(struct order_channel));
}

static void stop_counting(struct order_channel *channel)
{
	ARRAY_FOREACH(send, channel->sends)
		past_clear(&send->past);
	ARRAY_FREE(channel->sends);
	channel->first = 0;
	channel->uncounted = true;
	past_clear(&channel->received);
}

static void channel_clear(struct order_channel *channel)
{
	stop_counting(channel);
	past_clear(&channel->sent);
	channel->uncounted = false;
}

static struct order_channel *channel_named(struct order *order, uint64_t name)
{
	struct order_channel *channel = map_get_pointer(&order->channels, name);

	if (!channel) {
		channel = channel_new(order);
		map_set_pointer(&order->channels, name, channel);
	}
	return channel;
}

void on_channel_open(struct order *order, _unused_ struct order_thread_state *thread, const struct event *event)
{
	channel_clear(channel_named(order, event->object));
}

static struct order_backlog *backlog_of(struct order *order, const struct event *event)
{
	struct order_backlog *backlog = map_get_pointer(&order->backlogs, event->operands[0]);

	if (!backlog) {
		backlog = NEW(struct order_backlog);
		map_set_pointer(&order->backlogs, event->operands[0], backlog);
	}
	return backlog;
}

static void add_socket(struct order *order, uint64_t name, struct order_socket socket)
{
	free(map_get_pointer(&order->sockets, name));
	map_set_pointer(&order->sockets, name, xmemdup(&socket, sizeof(socket)));
}

void on_connect(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	struct order_backlog *backlog = backlog_of(order, event);
	struct order_socket socket = { .out = channel_new(order), .in = channel_new(order), .backlog = backlog };

	if (backlog->first < backlog->connects.count &&
	    !clock_covers(&thread->public.clock, ARRAY_LAST(backlog->connects).past.segment))
		backlog->is_ambiguous = true;

	struct order_connect *connect = ARRAY_PUSH(backlog->connects, (struct order_connect){ .socket = socket });
	thread_release(thread, &connect->past);
	past_add(&backlog->past, &connect->past);
	add_socket(order, event->object, socket);
}

void on_accept(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	struct order_backlog *backlog = map_get_pointer(&order->backlogs, event->operands[0]);

	/* The peer is not recorded, so nothing that is sent comes back here. */
	if (!backlog || backlog->first == backlog->connects.count) {
		add_socket(order, event->object, (struct order_socket){ 0 });
		return;
	}

	struct order_connect *connect = &backlog->connects.items[backlog->first++];
	add_socket(order, event->object,
		   (struct order_socket){ .out = connect->socket.in, .in = connect->socket.out, .backlog = backlog });
	thread_learn(order, thread, backlog->is_ambiguous ? &backlog->past : &connect->past);
	past_clear(&connect->past);
	DROP_CONSUMED(backlog->connects, backlog->first);
}

static void send_on(struct order_channel *channel, struct order_thread_state *thread, const struct event *event)
{
	struct past own = thread_past(thread);
	struct order_send send = {
		.sender = thread,
		.stamp = event->stamp,
		.size = event->operands[0],
		.mark = event->operands[3],
	};

	if (event->operands[2] & CHANNEL_MESSAGES)
		stop_counting(channel);
	if (!channel->uncounted && send.size)
		past_set(&ARRAY_PUSH(channel->sends, send)->past, &own);
	thread_release(thread, &channel->sent);
}

void on_send(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	const struct order_socket *socket = map_get_pointer(&order->sockets, event->object);

	if (!(event->operands[2] & CHANNEL_SOCKET)) {
		send_on(channel_named(order, event->object), thread, event);
	} else if (!socket) {
		thread_release(thread, &order->unpaired_sockets);
	} else if (socket->out) {
		struct past own = thread_past(thread);

		past_add(&socket->backlog->past, &own);
		send_on(socket->out, thread, event);
	}
}

/* Whether a receive may begin with the first byte of `send`, as far as their marks can be compared. */
static bool marks_agree(const struct order_send *send, uint64_t size, uint64_t mark)
{
	uint64_t compared = UINT8_MAX;

	if (MIN(send->size, MARK_SPAN) == MIN(size, MARK_SPAN))
		compared = UINT64_MAX;
	else if (MIN(send->size, size) >= sizeof(uint64_t))
		compared = UINT32_MAX;
	return !((send->mark ^ mark) & compared);
}

/* Makes the first send in the queue the one that a receive begins in, if there is one. */
static bool find_start(struct order_channel *channel, uint64_t size, uint64_t mark)
{
	size_t count = channel->sends.count - channel->first;

	if (!count)
		return false;

	struct order_send *queue = &channel->sends.items[channel->first];
	if (queue->taken || marks_agree(queue, size, mark))
		return true;
	for (size_t i = 1; i < MIN(count, REORDER_DISTANCE); i++) {
		struct order_send send = queue[i];

		if (send.size == size && send.mark == mark) {
			memmove(queue + 1, queue, i * sizeof(*queue));
			*queue = send;
			return true;
		}
	}
	return false;
}

static bool find_origins(struct order *order, const struct order_channel *channel, uint64_t size)
{
	uint64_t found = 0;

	for (size_t i = channel->first; found < size && i < channel->sends.count; i++) {
		const struct order_send *send = &channel->sends.items[i];
		struct origin origin = {
			.sender = &send->sender->public,
			.stamp = send->stamp,
			.send_offset = send->taken,
			.receive_offset = found,
			.size = MIN(size - found, send->size - send->taken),
		};

		found += ARRAY_PUSH(order->origins, origin)->size;
	}
	return found == size;
}

static void consume_origins(struct order *order, struct order_channel *channel, bool peeking)
{
	size_t index = channel->first;

	ARRAY_FOREACH(origin, order->origins) {
		CHECK(index < channel->sends.count);

		struct order_send *send = &channel->sends.items[index++];

		past_add(&channel->received, &send->past);
		past_clear(&send->past);
		if (peeking)
			continue;
		send->taken += origin->size;
		channel->first += send->taken == send->size;
	}
	DROP_CONSUMED(channel->sends, channel->first);
}

static void receive_on(struct order *order, struct order_thread_state *thread, struct order_channel *channel,
		       const struct event *event)
{
	uint64_t size = event->operands[0];
	uint64_t flags = event->operands[2];

	if (!size && flags & CHANNEL_PEEK && channel->first < channel->sends.count) {
		thread_learn(order, thread, &channel->received);
		thread_learn(order, thread, &channel->sends.items[channel->first].past);
	} else if (channel->uncounted || !size || flags & CHANNEL_MESSAGES) {
		thread_learn(order, thread, &channel->sent);
	} else if (find_start(channel, size, event->operands[3]) && find_origins(order, channel, size)) {
		consume_origins(order, channel, flags & CHANNEL_PEEK);
		thread_learn(order, thread, &channel->received);
	} else {
		order->origins.count = 0;
		stop_counting(channel);
		thread_learn(order, thread, &channel->sent);
	}
}

void on_receive(struct order *order, struct order_thread_state *thread, const struct event *event)
{
	const struct order_socket *socket = map_get_pointer(&order->sockets, event->object);

	order->origins.count = 0;
	if (!(event->operands[2] & CHANNEL_SOCKET))
		receive_on(order, thread, channel_named(order, event->object), event);
	else if (!socket)
		thread_learn(order, thread, &order->unpaired_sockets);
	else if (socket->in && socket->backlog->is_ambiguous)
		thread_learn(order, thread, &socket->backlog->past);
	else if (socket->in)
		receive_on(order, thread, socket->in, event);
}

const struct origin *order_origins(const struct order *order, size_t *count)
{
	*count = order->origins.count;
	return order->origins.items;
}

static void backlog_free(struct order_backlog *backlog)
{
	ARRAY_FOREACH(connect, backlog->connects)
		past_clear(&connect->past);
	ARRAY_FREE(backlog->connects);
	past_clear(&backlog->past);
	free(backlog);
}

void free_channels(struct order *order)
{
	ARRAY_FOREACH(channel, order->all_channels)
		channel_clear(*channel);
	MAP_FOREACH(entry, &order->sockets)
		free(entry->pointer);
	MAP_FOREACH(entry, &order->backlogs)
		backlog_free(entry->pointer);
	ARRAY_FREE_WITH(order->all_channels, free);
	ARRAY_FREE(order->origins);
	map_clear(&order->channels);
	map_clear(&order->sockets);
	map_clear(&order->backlogs);
	past_clear(&order->unpaired_sockets);
}
