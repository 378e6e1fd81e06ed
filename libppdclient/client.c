/* Finding or starting a daemon, and exchanging messages with it. */
#include "libppdclient/client.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "common/install.h"
#include "common/memory.h"

DEFINE_CLEANUP(struct ppd_client *, ppd_client_free)

struct error *client_open_directory(int *directory)
{
	*directory = open(".", O_PATH | O_DIRECTORY | O_CLOEXEC);
	return *directory < 0 ? error_errno(errno, "cannot open the working directory") : NULL;
}

/* Returns `error`. The shutdown reaches the daemon even if a forked child holds the socket too. */
static struct error *hang_up(struct ppd_client *client, struct error *error)
{
	if (client->socket >= 0) {
		shutdown(client->socket, SHUT_RDWR);
		close(TAKE_FD(client->socket));
	}
	return error;
}

static struct error *lost(struct ppd_client *client, int number)
{
	if (number == ECONNRESET || number == EPIPE)
		return hang_up(client, error_new(ERROR_SYSTEM, "ppdd hung up before it answered: it was stopped, or "
							       "it crashed; see its log, and try again"));
	return hang_up(client, error_errno(number, "cannot talk to ppdd"));
}

static struct error *add_descriptor(struct wire_message *wire, int fd)
{
	int copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);

	if (copy < 0)
		return error_errno(errno, "cannot pass a folder to ppdd");
	wire->fds[wire->fd_count++] = copy;
	return NULL;
}

static struct error *send_request(struct ppd_client *client, struct daemon_call call)
{
	_cleanup_(wire_clear) struct wire_message wire = { 0 };
	Ppd__Request request = *call.request;

	if (call.directory >= 0) {
		TRY(add_descriptor(&wire, call.directory));
		request.environment = environ;
		while (environ && environ[request.n_environment])
			request.n_environment++;
	}
	if (call.also_send)
		TRY(add_descriptor(&wire, *call.also_send));

	int result = wire_pack(&wire, &request.base, 0, WIRE_REQUEST_LIMIT);
	if (result < 0)
		return error_errno(-result, "cannot make the request");
	/* A daemon that refuses a caller says why and hangs up, so there may still be a reply to read. */
	result = wire_send(&wire, client->socket);
	return result < 0 && result != -EPIPE && result != -ECONNRESET ? lost(client, -result) : NULL;
}

static void *allocate_in_pool(void *pool, size_t size)
{
	return pool_allocate(pool, size);
}

static void leave_in_pool(_unused_ void *pool, _unused_ void *memory)
{
}

Ppd__Reply *client_unpack(const struct wire_message *wire, struct pool *pool)
{
	ProtobufCAllocator allocator = { allocate_in_pool, leave_in_pool, pool };

	return ppd__reply__unpack(&allocator, wire->header.size, wire->bytes);
}

static struct error *receive_reply(struct ppd_client *client, int *received, struct pool *pool, Ppd__Reply **reply,
				   bool *more)
{
	_cleanup_(wire_clear) struct wire_message wire = { 0 };
	int result = wire_receive(&wire, client->socket, WIRE_REPLY_LIMIT);

	if (result < 0)
		return lost(client, -result);
	*more = wire.header.flags & WIRE_MORE;
	if (received && !*more && wire.fd_count)
		*received = wire.fds[--wire.fd_count];
	*reply = client_unpack(&wire, pool);
	return *reply ? NULL : hang_up(client, error_new(ERROR_FORMAT, "ppdd's reply is not in PPD's protocol"));
}

/* Interim replies of other kinds come from a later daemon, and are passed over. */
static struct error *report_progress(struct ppd_client *client, const Ppd__Reply *reply)
{
	if (reply->body_case != PPD__REPLY__BODY_PROGRESS || !client->progress)
		return NULL;

	struct ppd_progress progress = { reply->progress->stage, reply->progress->done, reply->progress->total };
	if (client->progress(&progress, client->progress_data))
		return NULL;
	return hang_up(client, CLIENT_ERROR(PPD_ERR_CANCELLED, "the call was cancelled"));
}

struct error *client_call(struct ppd_client *client, struct daemon_call call, struct pool *pool, Ppd__Reply **reply)
{
	bool more = false;

	if (client->socket < 0)
		return error_new(ERROR_SYSTEM, "the connection to ppdd is closed: make a new client");
	TRY(send_request(client, call));
	TRY(receive_reply(client, call.received, pool, reply, &more));
	while (more) {
		TRY(report_progress(client, *reply));
		pool_clear(pool);
		TRY(receive_reply(client, call.received, pool, reply, &more));
	}

	if ((*reply)->body_case == PPD__REPLY__BODY_ERROR)
		return error_new((*reply)->error->code, "%s", (*reply)->error->message);
	if ((*reply)->body_case != call.expected)
		return error_new(ERROR_FORMAT, "ppdd's reply does not fit the request");
	return NULL;
}

/* In a session of its own, so that the terminal's signals reach the recorded program and not its recorder. */
static int spawn_daemon(pid_t *pid, char *path, int socket)
{
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;

	posix_spawn_file_actions_init(&actions);
	posix_spawnattr_init(&attributes);
	int result = posix_spawn_file_actions_adddup2(&actions, socket, PRIVATE_SOCKET);
	result = result ?: posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
	result = result ?: posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
	result = result ?: posix_spawn_file_actions_addclosefrom_np(&actions, PRIVATE_SOCKET + 1);
	result = result ?: posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);
	result = result
			 ?: posix_spawn(pid, path, &actions, &attributes, (char *[]){ path, PRIVATE_OPTION, NULL },
					environ);
	posix_spawnattr_destroy(&attributes);
	posix_spawn_file_actions_destroy(&actions);
	return result;
}

static struct error *start_private_daemon(struct ppd_client *client)
{
	_cleanup_free_ char *path = NULL;
	int pair[2];

	TRY(install_find(PRIVATE_PROGRAM, &path));
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) < 0)
		return error_errno(errno, "cannot make a socket for ppdd");
	client->socket = pair[0];

	int result = spawn_daemon(&client->daemon, path, pair[1]);
	close(pair[1]);
	return result ? error_errno(result, "cannot start %s", path) : NULL;
}

/* Gives 0 or an errno value. */
static int connect_to(struct ppd_client *client, const char *path)
{
	struct sockaddr_un address;

	if (wire_address(&address, path) < 0)
		return ENAMETOOLONG;

	_cleanup_close_ int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (fd < 0 || TEMP_FAILURE_RETRY(connect(fd, (struct sockaddr *)&address, sizeof(address))) < 0)
		return errno;
	client->socket = TAKE_FD(fd);
	return 0;
}

/*
 * The daemon must be trusted, since it sees the caller's environment and adds to a recorded command's. The default
 * socket passes unchecked: only root can make it, and inside a user namespace its owner has no known user id.
 */
static struct error *check_daemon(const struct ppd_client *client, const char *path)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);

	if (getsockopt(client->socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0)
		return error_errno(errno, "cannot tell who listens on %s", path);
	if (peer.uid && peer.uid != geteuid() && strcmp(path, SOCKET_DEFAULT) != 0)
		return error_new(ERROR_PERMISSION,
				 "user %u listens on %s, and is neither you nor root: name another socket", peer.uid,
				 path);
	return NULL;
}

static struct error *reach_daemon(struct ppd_client *client, const char *required)
{
	const char *path = required ?: secure_getenv(SOCKET_VARIABLE) ?: SOCKET_DEFAULT;

	if (!*path)
		return start_private_daemon(client);

	int number = connect_to(client, path);
	if (!required && (number == ENOENT || number == ECONNREFUSED))
		return start_private_daemon(client);
	return number ? error_errno(number, "cannot connect to ppdd at %s", path) : check_daemon(client, path);
}

static struct error *exchange_hellos(struct ppd_client *client)
{
	_cleanup_(pool_clear) struct pool pool = { 0 };
	Ppd__Hello ours = PPD__HELLO__INIT;
	Ppd__Reply *reply = NULL;

	ours.oldest = PROTOCOL_OLDEST;
	ours.newest = PROTOCOL_NEWEST;
	ours.release = PPD_VERSION;
	TRY(client_call(client, (struct daemon_call){ REQUEST(HELLO, hello, &ours), -1, PPD__REPLY__BODY_HELLO }, &pool,
			&reply));

	if (reply->hello->oldest > PROTOCOL_NEWEST || reply->hello->newest < PROTOCOL_OLDEST)
		return error_new(ERROR_UNSUPPORTED,
				 "ppdd %s and libppdclient " PPD_VERSION
				 " share no protocol: upgrade ppd, so that both are of one release",
				 reply->hello->release);
	return NULL;
}

static struct error *client_new(const struct ppd_client_opts *given, struct ppd_client **out)
{
	struct ppd_client_opts opts;

	*out = NULL;
	TRY(READ_OPTIONS(&opts, given));

	_cleanup_(ppd_client_freep) struct ppd_client *client = NEW(struct ppd_client);
	*client = (struct ppd_client){ .socket = -1, .progress = opts.progress, .progress_data = opts.progress_data };
	TRY(reach_daemon(client, opts.socket));
	TRY(exchange_hellos(client));
	*out = TAKE_PTR(client);
	return NULL;
}

int ppd_client_new(const struct ppd_client_opts *opts, struct ppd_client **client)
{
	return api_return(client_new(opts, client));
}

void ppd_client_free(struct ppd_client *client)
{
	if (!client)
		return;
	hang_up(client, NULL);
	if (client->daemon > 0)
		TEMP_FAILURE_RETRY(waitpid(client->daemon, NULL, 0));
	free(client);
}
