/* Running a worker, and relaying its frames. They are never unpacked here: a worker runs untrusted code. */
#include "daemon/server/query.h"

#include <errno.h>
#include <sys/socket.h>

#include "common/memory.h"
#include "daemon/server/child.h"
#include "proto/worker.h"

_Static_assert(WORKER_SOCKET == CHILD_FIRST_FD, "the worker's socket is its first descriptor");

struct query {
	struct connection *connection;
	struct child *worker;	 /* NULL once it has ended */
	char *ending;		 /* how it did */
	sd_event_source *source; /* NULL once the worker can say no more */
	struct frame request;	 /* empty once sent */
	struct frame reply;
	bool garbled;
};

DEFINE_CLEANUP(struct query *, query_free)

void query_free(struct query *query)
{
	query->connection->query = NULL;
	if (query->worker)
		child_abandon(query->worker);
	sd_event_source_disable_unref(query->source);
	frame_clear(&query->request);
	frame_clear(&query->reply);
	free(query->ending);
	free(query);
}

/* The exit and the end of the socket come in either order, and an answer may still lie between them. */
static void fail_if_over(struct query *query)
{
	if (query->source || query->worker)
		return;
	connection_fail(query->connection, error_new(ERROR_SYSTEM, "no answer, because " WORKER_PROGRAM " %s",
						     query->garbled ? "sent a malformed reply" : query->ending));
	query_free(query);
}

static void on_worker_exit(void *data, const char *ending)
{
	struct query *query = data;

	query->worker = NULL;
	query->ending = xstrdup(ending);
	fail_if_over(query);
}

static void send_request(struct query *query, int socket)
{
	/* A worker that did not take the request may still have said why. */
	if (frame_send(&query->request, socket) == -EAGAIN)
		return;
	frame_clear(&query->request);
	sd_event_source_set_io_events(query->source, EPOLLIN);
}

static void relay_reply(struct query *query, int socket)
{
	int result = frame_receive(&query->reply, socket, FRAME_REPLY_LIMIT);

	if (result == -EAGAIN)
		return;
	if (result < 0) {
		query->garbled = result != -ECONNRESET;
		query->source = sd_event_source_disable_unref(query->source);
		if (query->worker)
			child_kill(query->worker);
		fail_if_over(query);
		return;
	}

	bool more = query->reply.header.flags & FRAME_MORE;
	connection_relay(query->connection, &query->reply);
	/* One frame at a time: a client that does not read holds up its own worker and nothing else. */
	if (more)
		sd_event_source_set_enabled(query->source, SD_EVENT_OFF);
	else
		query_free(query);
}

void query_resume(struct query *query)
{
	sd_event_source_set_enabled(query->source, SD_EVENT_ON);
}

static int on_worker_socket(_unused_ sd_event_source *source, int socket, _unused_ uint32_t events, void *data)
{
	struct query *query = data;

	if (query->request.bytes)
		send_request(query, socket);
	else
		relay_reply(query, socket);
	return 0;
}

struct error *query_start(struct connection *connection, const Ppd__Request *request)
{
	_cleanup_(query_freep) struct query *query = NEW(struct query);
	_cleanup_close_ int ours = -1;
	_cleanup_close_ int theirs = -1;
	struct child_plan plan = {
		.program = WORKER_PROGRAM,
		.caller = connection->caller,
		.environment = request->environment,
		.environment_count = request->n_environment,
		.dies_with_daemon = true,
		.on_exit = on_worker_exit,
		.data = query,
	};

	query->connection = connection;
	query->request.header.size = connection->request.header.size;
	query->request.bytes = TAKE_PTR(connection->request.bytes);

	TRY(connection_directory(connection, &plan.directory));
	TRY(child_socket_pair(SOCK_STREAM, &ours, &theirs));
	TRY(server_watch(connection->server, &query->source, &ours, EPOLLOUT, on_worker_socket, query));
	plan.fds[plan.fd_count++] = theirs;
	TRY(child_start(&query->worker, connection->server, &plan));

	connection->query = TAKE_PTR(query);
	return NULL;
}
