/* Serves a connection to its end: reads each request, passes it to its handler, and writes the replies. */
#include "daemon/server/dispatch.h"

#include <errno.h>
#include <fcntl.h>

#include "common/memory.h"
#include "daemon/server/diagnosis.h"
#include "daemon/server/query.h"
#include "daemon/server/recorder.h"
#include "daemon/server/unwanted_fds.h"

static void serve_next_in_line(struct server *server, uid_t uid);

static const struct query_handlers query_handlers = { .on_end = serve_next_in_line, .hang_up = dispatch_hang_up };

static struct error *greet(struct connection *connection, const Ppd__Hello *theirs)
{
	Ppd__Hello ours = PPD__HELLO__INIT;

	if (theirs->oldest > PROTOCOL_NEWEST || theirs->newest < PROTOCOL_OLDEST)
		return error_new(ERROR_UNSUPPORTED,
				 "ppdd " PPD_VERSION " speaks protocols %d to %d, and client %.32s speaks %u to %u: "
				 "upgrade ppd, so that both are of one release",
				 PROTOCOL_OLDEST, PROTOCOL_NEWEST, theirs->release, theirs->oldest, theirs->newest);

	ours.oldest = PROTOCOL_OLDEST;
	ours.newest = PROTOCOL_NEWEST;
	ours.release = PPD_VERSION;
	connection->greeted = true;
	connection_reply(connection, REPLY(HELLO, hello, &ours));
	return NULL;
}

/* A handler either fails, or sees to it that the request gets its reply. */
static struct error *call_handler(struct connection *connection, const Ppd__Request *request)
{
	if (!request)
		return error_new(ERROR_FORMAT, "the request is not a message of PPD's protocol");
	if (request->body_case == PPD__REQUEST__BODY_HELLO)
		return greet(connection, request->hello);
	if (!connection->greeted)
		return error_new(ERROR_USAGE, "the first request must be a Hello");

	switch (request->body_case) {
	case PPD__REQUEST__BODY_QUERY:
		if (query_count(connection->server, connection->caller->uid) < WORKERS_PER_USER)
			return query_start(connection, request, &query_handlers);
		connection->ticket = ++connection->server->last_ticket;
		return NULL;
	case PPD__REQUEST__BODY_RECORD:
		return recorder_record(connection, request);
	case PPD__REQUEST__BODY_FINISH:
		return recorder_finish(connection, request->finish);
	case PPD__REQUEST__BODY_ATTACH:
		return recorder_attach(connection, request);
	case PPD__REQUEST__BODY_DETACH:
		return recorder_detach(connection, request->detach);
	case PPD__REQUEST__BODY_CAPTURES:
		recorders_list(connection);
		return NULL;
	case PPD__REQUEST__BODY_DIAGNOSIS:
		diagnosis_reply(connection);
		return NULL;
	default:
		return error_new(ERROR_UNSUPPORTED, "ppdd " PPD_VERSION " does not know this request: upgrade ppd");
	}
}

static void serve(struct connection *connection)
{
	struct wire_message *wire = &connection->request;
	Ppd__Request *request = ppd__request__unpack(NULL, wire->header.size, wire->bytes);

	connection->ticket = 0;
	struct error *error = call_handler(connection, request);
	if (error)
		connection_fail(connection, error);
	ppd__request__free_unpacked(request, NULL);
	if (!connection->ticket)
		wire_clear(wire);
}

/* One of the user's workers has gone, so the query that has waited longest can start. */
static void serve_next_in_line(struct server *server, uid_t uid)
{
	struct connection *first = NULL;
	struct connection *other;

	LIST_FOREACH(other, &server->connections, link)
		if (other->ticket && other->caller->uid == uid && (!first || other->ticket < first->ticket))
			first = other;
	if (first && !server->stopping)
		serve(first);
}

static int read_request(struct connection *connection, int socket)
{
	int result = wire_receive(&connection->request, socket, WIRE_REQUEST_LIMIT);

	if (!unwanted_fds_remove(connection->server, connection->caller->uid, &connection->request))
		return -EMFILE;
	if (result == -EBADMSG)
		connection_refuse(socket, error_errno(EMFILE, "ppdd cannot take the request's descriptors"));
	if (result < 0)
		return result;
	connection_set_state(connection, CONNECTION_SERVING);
	serve(connection);
	return 0;
}

static int write_reply(struct connection *connection, int socket)
{
	bool more = connection->reply.header.flags & WIRE_MORE;
	int result = wire_send(&connection->reply, socket);

	if (result < 0)
		return result;
	wire_clear(&connection->reply);
	connection_set_state(connection, more ? CONNECTION_SERVING : CONNECTION_READING);
	if (more)
		query_resume(connection->query);
	return 0;
}

static int on_socket(_unused_ sd_event_source *source, int socket, uint32_t events, void *data)
{
	struct connection *connection = data;
	int result = 0;

	if (connection->state == CONNECTION_READING)
		result = read_request(connection, socket);
	else if (connection->state == CONNECTION_WRITING)
		result = write_reply(connection, socket);
	else if (events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR))
		result = -ECONNRESET;

	if (result < 0 && result != -EAGAIN)
		dispatch_hang_up(connection);
	return 0;
}

static struct error *check_quota(struct server *server, uid_t uid)
{
	size_t count = unwanted_fds_count(server, uid);

	for (struct connection *other = LIST_FIRST(&server->connections); other; other = LIST_NEXT(other, link))
		count += other->caller->uid == uid;
	if (count >= CONNECTIONS_PER_USER)
		return error_new(ERROR_PERMISSION, "user %u already has %zu connections to ppdd: close some", uid,
				 count);
	return NULL;
}

static struct error *admit(struct server *server, int *socket, bool is_owner)
{
	_cleanup_free_ struct connection *connection = NEW(struct connection);
	_cleanup_(caller_freep) struct caller *caller = NULL;

	if (fcntl(*socket, F_SETFL, O_NONBLOCK) < 0)
		return error_errno(errno, "cannot set up the connection");
	TRY(caller_new(&caller, *socket, is_owner));
	TRY(check_quota(server, caller->uid));
	TRY(server_add_io(server, &connection->source, socket, EPOLLIN, on_socket, connection));

	struct connection *admitted = TAKE_PTR(connection);
	admitted->server = server;
	admitted->caller = TAKE_PTR(caller);
	LIST_INSERT_HEAD(&server->connections, admitted, link);
	return NULL;
}

void dispatch_start(struct server *server, int socket, bool is_owner)
{
	_cleanup_close_ int fd = socket;
	struct error *error = admit(server, &fd, is_owner);

	if (!error)
		return;
	server_log(server, LOG_NOTICE, "refused a connection: %s", error->message);
	connection_refuse(fd, error);
}

void dispatch_hang_up(struct connection *connection)
{
	if (connection->query)
		query_free(connection->query);
	recorders_disown(connection);
	LIST_REMOVE(connection, link);
	sd_event_source_disable_unref(connection->source);
	wire_clear(&connection->request);
	wire_clear(&connection->reply);
	caller_free(connection->caller);
	free(connection);
}
