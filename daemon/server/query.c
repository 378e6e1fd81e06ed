/* Running a worker, and relaying its messages. They are never unpacked here: a worker runs untrusted code. */
#include "daemon/server/query.h"

#include <ctype.h>
#include <errno.h>
#include <sys/socket.h>

#include "common/memory.h"
#include "daemon/server/child.h"
#include "daemon/server/unwanted_fds.h"
#include "proto/worker.h"

_Static_assert(WORKER_SOCKET == CHILD_FIRST_FD, "the worker's socket is its first descriptor");

#define MEMORY_CHECK_INTERVAL_US 50000

/* Some analyses recurse once for each block of a function. The kernel leaves this much room in any case. */
#define WORKER_STACK_SIZE (100 << 20)

struct query {
	struct connection *connection;
	const struct query_handlers *handlers;
	struct child *worker;	     /* NULL once it has ended */
	char *ending;		     /* how it did */
	sd_event_source *source;     /* NULL once the worker can say no more */
	struct wire_message request; /* empty once sent */
	struct wire_message reply;
	const char *fault;	 /* why the worker was killed, or NULL */
	sd_event_source *errors; /* the worker's standard error, in a private daemon */
	sd_event_source *timer;
	uint64_t memory; /* the worker's, in bytes, when it was last measured */
};

DEFINE_CLEANUP(struct query *, query_free)

/* Replayed code gets no descriptor of the user's terminal, nor any way to send it an escape sequence. */
static void relay_errors(struct query *query)
{
	char text[16 << 10];
	ssize_t length = query->errors ? read(sd_event_source_get_io_fd(query->errors), text, sizeof(text)) : 0;

	if (length == 0 || (length < 0 && errno != EAGAIN))
		query->errors = sd_event_source_disable_unref(query->errors);
	for (ssize_t i = 0; i < length; i++)
		if (!isprint((unsigned char)text[i]) && text[i] != '\n' && text[i] != '\t')
			text[i] = '?';
	if (length > 0)
		fwrite(text, 1, length, stderr);
}

static int on_errors(_unused_ sd_event_source *source, _unused_ int fd, _unused_ uint32_t events, void *data)
{
	relay_errors(data);
	return 0;
}

static struct error *listen_for_errors(struct query *query, int *theirs)
{
	_cleanup_close_ int ours = -1;

	TRY(child_socket_pair(SOCK_STREAM, &ours, theirs));
	return server_add_io(query->connection->server, &query->errors, &ours, EPOLLIN, on_errors, query);
}

void query_free(struct query *query)
{
	struct connection *connection = query->connection;
	const struct query_handlers *handlers = query->handlers;

	connection->query = NULL;
	relay_errors(query);
	sd_event_source_disable_unref(query->errors);
	sd_event_source_disable_unref(query->timer);
	if (query->worker)
		child_abandon(query->worker);
	sd_event_source_disable_unref(query->source);
	wire_clear(&query->request);
	wire_clear(&query->reply);
	free(query->ending);
	free(query);
	handlers->on_end(connection->server, connection->caller->uid);
}

/* What one user's connections hold together. */
struct user_usage {
	size_t workers;
	uint64_t worker_memory;
	uint64_t largest_worker;
	uint64_t reply_bytes; /* but for `except` */
};

static struct user_usage add_up(const struct server *server, uid_t uid, const struct query *except)
{
	struct user_usage sum = { 0 };
	const struct connection *connection;

	LIST_FOREACH(connection, &server->connections, link) {
		const struct query *query = connection->query;

		if (connection->caller->uid != uid)
			continue;
		sum.reply_bytes += connection->reply.header.size;
		if (!query)
			continue;
		sum.workers++;
		sum.worker_memory += query->memory;
		sum.largest_worker = MAX(sum.largest_worker, query->memory);
		if (query != except && query->reply.bytes)
			sum.reply_bytes += query->reply.header.size;
	}
	return sum;
}

size_t query_count(const struct server *server, uid_t uid)
{
	return add_up(server, uid, NULL).workers;
}

/* Enforces the quota on memory. No resource limit would do: a replay reserves far more addresses than it touches. */
static int on_memory_check(sd_event_source *source, _unused_ uint64_t now, void *data)
{
	struct query *query = data;
	const struct server *server = query->connection->server;

	query->memory = query->worker && !query->fault ? child_memory(query->worker) : 0;

	struct user_usage sum = add_up(server, query->connection->caller->uid, NULL);
	if (sum.worker_memory > server->memory_per_user && query->memory == sum.largest_worker) {
		query->fault = "took more memory than one user's queries may: raise " MEMORY_VARIABLE
			       ", in megabytes, in ppdd's environment";
		query->memory = 0;
		child_kill(query->worker);
	}
	sd_event_source_set_time_relative(source, MEMORY_CHECK_INTERVAL_US);
	return sd_event_source_set_enabled(source, SD_EVENT_ONESHOT);
}

/* The exit and the end of the socket come in either order, and an answer may still lie between them. */
static void fail_if_over(struct query *query)
{
	if (query->source || query->worker)
		return;
	connection_fail(query->connection, error_new(ERROR_SYSTEM, "no answer, because " WORKER_PROGRAM " %s",
						     query->fault ?: query->ending));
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
	if (wire_send(&query->request, socket) == -EAGAIN)
		return;
	wire_clear(&query->request);
	sd_event_source_set_io_events(query->source, EPOLLIN);
}

static void relay_reply(struct query *query, int socket)
{
	struct connection *connection = query->connection;
	uint64_t queued = add_up(connection->server, connection->caller->uid, query).reply_bytes;
	size_t room = REPLY_BYTES_PER_USER - MIN(queued, REPLY_BYTES_PER_USER);
	int result = wire_receive(&query->reply, socket, MIN(room, WIRE_REPLY_LIMIT));

	if (!unwanted_fds_remove(connection->server, connection->caller->uid, &query->reply)) {
		query->handlers->hang_up(connection);
		return;
	}
	if (result == -EAGAIN)
		return;
	if (result < 0) {
		if (result == -EMSGSIZE && query->reply.header.size <= WIRE_REPLY_LIMIT)
			query->fault =
				"has a reply for which your other connections leave no room: read or close those";
		else if (result != -ECONNRESET)
			query->fault = "sent a malformed reply";
		query->source = sd_event_source_disable_unref(query->source);
		if (query->worker)
			child_kill(query->worker);
		fail_if_over(query);
		return;
	}

	bool more = query->reply.header.flags & WIRE_MORE;
	connection_relay(connection, &query->reply);
	/* One message at a time: a client that does not read holds up its own worker and nothing else. */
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

struct error *query_start(struct connection *connection, const Ppd__Request *request,
			  const struct query_handlers *handlers)
{
	_cleanup_(query_freep) struct query *query = NEW(struct query);
	_cleanup_close_ int ours = -1;
	_cleanup_close_ int theirs = -1;
	_cleanup_close_ int errors = -1;
	struct child_plan plan = {
		.program = WORKER_PROGRAM,
		.caller = connection->caller,
		.environment = request->environment,
		.environment_count = request->n_environment,
		.stack_size = WORKER_STACK_SIZE,
		.dies_with_daemon = true,
		.on_exit = on_worker_exit,
		.data = query,
	};

	query->connection = connection;
	query->handlers = handlers;
	query->request.header.size = connection->request.header.size;
	query->request.bytes = TAKE_PTR(connection->request.bytes);

	TRY(connection_directory(connection, &plan.directory));
	TRY(child_socket_pair(SOCK_STREAM, &ours, &theirs));
	TRY(server_add_io(connection->server, &query->source, &ours, EPOLLOUT, on_worker_socket, query));
	plan.fds[plan.fd_count++] = theirs;
	if (connection->caller->is_owner) {
		TRY(listen_for_errors(query, &errors));
		plan.errors = errors;
	}
	TRY(child_start(&query->worker, connection->server, &plan));

	int result = sd_event_add_time_relative(connection->server->loop, &query->timer, CLOCK_MONOTONIC,
						MEMORY_CHECK_INTERVAL_US, MEMORY_CHECK_INTERVAL_US / 4, on_memory_check,
						query);
	if (result < 0)
		return error_errno(-result, "cannot watch the memory of " WORKER_PROGRAM);
	connection->query = TAKE_PTR(query);
	return NULL;
}
