/* Packs the reply to a request, and leaves it with the connection until the socket takes it. */
#include "daemon/server/connection.h"

#include "common/memory.h"

void connection_set_state(struct connection *connection, enum connection_state state)
{
	static const uint32_t events[] = {
		[CONNECTION_READING] = EPOLLIN,
		[CONNECTION_SERVING] = EPOLLRDHUP,
		[CONNECTION_WRITING] = EPOLLOUT,
	};

	connection->state = state;
	sd_event_source_set_io_events(connection->source, events[state]);
}

static void pack(struct wire_message *wire, const Ppd__Reply *reply)
{
	if (wire_pack(wire, &reply->base, 0, WIRE_REPLY_LIMIT) < 0)
		out_of_memory();
}

static void pack_error(struct wire_message *wire, struct error *error)
{
	Ppd__Error failure = PPD__ERROR__INIT;

	failure.code = error->code;
	failure.message = error->message;
	pack(wire, REPLY(ERROR, error, &failure));
	error_free(error);
}

void connection_relay(struct connection *connection, struct wire_message *wire)
{
	connection->reply = TAKE(*wire, (struct wire_message){ 0 });
	connection_set_state(connection, CONNECTION_WRITING);
}

void connection_reply(struct connection *connection, const Ppd__Reply *reply)
{
	pack(&connection->reply, reply);
	connection_set_state(connection, CONNECTION_WRITING);
}

void connection_reply_with(struct connection *connection, const Ppd__Reply *reply, int fd)
{
	connection_reply(connection, reply);
	if (fd >= 0)
		connection->reply.fds[connection->reply.fd_count++] = fd;
}

void connection_fail(struct connection *connection, struct error *error)
{
	pack_error(&connection->reply, error);
	connection_set_state(connection, CONNECTION_WRITING);
}

struct error *connection_directory(const struct connection *connection, int *directory)
{
	if (!connection->request.fd_count)
		return error_new(ERROR_USAGE, "the request came without a descriptor of the working directory");
	*directory = connection->request.fds[0];
	return NULL;
}

void connection_refuse(int socket, struct error *error)
{
	_cleanup_(wire_clear) struct wire_message refusal = { 0 };

	pack_error(&refusal, error);
	wire_send(&refusal, socket);
}
