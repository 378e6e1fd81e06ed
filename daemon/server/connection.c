/* Reading a client's requests, dispatching them, and writing the replies. */
#include "daemon/server/connection.h"

#include <errno.h>
#include <fcntl.h>

#include "common/memory.h"
#include "daemon/server/diagnosis.h"
#include "daemon/server/query.h"
#include "daemon/server/recorder.h"
#include "daemon/server/unwanted_fds.h"

static void set_state(struct connection *connection, enum connection_state state)
{
	static const uint32_t events[] = {
		[CONNECTION_READING] = EPOLLIN,
		[CONNECTION_SERVING] = EPOLLRDHUP,
		[CONNECTION_WRITING] = EPOLLOUT,
	};

	connection->state = state;
	sd_event_source_set_io_events(connection->source, events[state]);
}

static void pack(struct frame *frame, const Ppd__Reply *reply)
{
	if (frame_pack(frame, &reply->base, 0, FRAME_REPLY_LIMIT) < 0)
		out_of_memory();
}

static void pack_error(struct frame *frame, struct error *error)
{
	Ppd__Error failure = PPD__ERROR__INIT;
	Ppd__Reply reply = PPD__REPLY__INIT;

	failure.code = error->code;
	failure.message = error->message;
	reply.body_case = PPD__REPLY__BODY_ERROR;
	reply.error = &failure;
	pack(frame, &reply);
	error_free(error);
}

void connection_relay(struct connection *connection, struct frame *frame)
{
	connection->reply = TAKE(*frame, (struct frame){ 0 });
	set_state(connection, CONNECTION_WRITING);
}

void connection_reply(struct connection *connection, const Ppd__Reply *reply)
{
	pack(&connection->reply, reply);
	set_state(connection, CONNECTION_WRITING);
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
	set_state(connection, CONNECTION_WRITING);
}

struct error *connection_directory(const struct connection *connection, int *directory)
{
	if (!connection->request.fd_count)
		return error_new(ERROR_USAGE, "the request came without a descriptor of the working directory");
	*directory = connection->request.fds[0];
	return NULL;
}

static struct error *greet(struct connection *connection, const Ppd__Hello *theirs)
{
	Ppd__Hello ours = PPD__HELLO__INIT;
	Ppd__Reply reply = PPD__REPLY__INIT;

	if (theirs->oldest > PROTOCOL_NEWEST || theirs->newest < PROTOCOL_OLDEST)
		return error_new(ERROR_UNSUPPORTED,
				 "ppdd " PPD_VERSION " speaks protocols %d to %d, and client %.32s speaks %u to %u: "
				 "upgrade ppd, so that both are of one release",
				 PROTOCOL_OLDEST, PROTOCOL_NEWEST, theirs->release, theirs->oldest, theirs->newest);

	ours.oldest = PROTOCOL_OLDEST;
	ours.newest = PROTOCOL_NEWEST;
	ours.release = PPD_VERSION;
	reply.body_case = PPD__REPLY__BODY_HELLO;
	reply.hello = &ours;
	connection->greeted = true;
	connection_reply(connection, &reply);
	return NULL;
}

/* A handler either fails, or sees to it that the request gets its reply. */
static struct error *dispatch(struct connection *connection, const Ppd__Request *request)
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
			return query_start(connection, request);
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
	struct frame *frame = &connection->request;
	Ppd__Request *request = ppd__request__unpack(NULL, frame->header.size, frame->bytes);

	connection->ticket = 0;
	struct error *error = dispatch(connection, request);
	if (error)
		connection_fail(connection, error);
	ppd__request__free_unpacked(request, NULL);
	if (!connection->ticket)
		frame_clear(frame);
}

void connections_advance(struct server *server, uid_t uid)
{
	struct connection *first = NULL;
	struct connection *other;

	LIST_FOREACH(other, &server->connections, link)
		if (other->ticket && other->caller->uid == uid && (!first || other->ticket < first->ticket))
			first = other;
	if (first && !server->stopping)
		serve(first);
}

/* For a caller who is about to be hung up on. It frees the error. */
static void send_refusal(int socket, struct error *error)
{
	_cleanup_(frame_clear) struct frame refusal = { 0 };

	pack_error(&refusal, error);
	frame_send(&refusal, socket);
}

static int read_request(struct connection *connection, int socket)
{
	int result = frame_receive(&connection->request, socket, FRAME_REQUEST_LIMIT);

	if (!unwanted_fds_remove(connection->server, connection->caller->uid, &connection->request))
		return -EMFILE;
	if (result == -EBADMSG)
		send_refusal(socket, error_errno(EMFILE, "ppdd cannot take the request's descriptors"));
	if (result < 0)
		return result;
	set_state(connection, CONNECTION_SERVING);
	serve(connection);
	return 0;
}

static int write_reply(struct connection *connection, int socket)
{
	bool more = connection->reply.header.flags & FRAME_MORE;
	int result = frame_send(&connection->reply, socket);

	if (result < 0)
		return result;
	frame_clear(&connection->reply);
	set_state(connection, more ? CONNECTION_SERVING : CONNECTION_READING);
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
		connection_free(connection);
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

void connection_start(struct server *server, int socket, bool is_owner)
{
	_cleanup_close_ int fd = socket;
	struct error *error = admit(server, &fd, is_owner);

	if (!error)
		return;
	server_log(server, LOG_NOTICE, "refused a connection: %s", error->message);
	send_refusal(fd, error);
}

void connection_free(struct connection *connection)
{
	if (connection->query)
		query_free(connection->query);
	recorders_disown(connection);
	LIST_REMOVE(connection, link);
	sd_event_source_disable_unref(connection->source);
	frame_clear(&connection->request);
	frame_clear(&connection->reply);
	caller_free(connection->caller);
	free(connection);
}
