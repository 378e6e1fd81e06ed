/* The event loop, the listening socket, and stopping. */
#include "daemon/server/loop.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>

#include "common/memory.h"
#include "daemon/server/dispatch.h"
#include "daemon/server/recorder.h"
#include "daemon/server/unwanted_fds.h"

#define ACCEPT_PAUSE_US 100000

static void stop(struct server *server)
{
	_cleanup_free_ char *path = TAKE_PTR(server->socket_path);

	server->stopping = true;
	if (path)
		unlink(path);
	server->listener = sd_event_source_disable_unref(server->listener);
	server->pause = sd_event_source_disable_unref(server->pause);
	while (!LIST_EMPTY(&server->connections))
		dispatch_hang_up(LIST_FIRST(&server->connections));
	recorders_stop(server);
}

static int on_stop_signal(_unused_ sd_event_source *source, _unused_ const struct signalfd_siginfo *info, void *data)
{
	struct server *server = data;

	if (!server->is_private)
		sd_notify(false, "STOPPING=1");
	server_log(server, LOG_INFO, "stopping, once the recordings are whole");
	stop(server);
	return 0;
}

static struct error *set_limits(struct server *server)
{
	const char *given = getenv(MEMORY_VARIABLE);
	struct rlimit files;
	char *end;

	/* Each target and each uprobe takes a descriptor. */
	if (getrlimit(RLIMIT_NOFILE, &files) == 0)
		setrlimit(RLIMIT_NOFILE, &(struct rlimit){ files.rlim_max, files.rlim_max });

	server->memory_per_user = (uint64_t)sysconf(_SC_PHYS_PAGES) / 4 * 3 * sysconf(_SC_PAGESIZE);
	if (!given)
		return NULL;

	uint64_t megabytes = strtoull(given, &end, 10);
	if (*end || !megabytes || megabytes > UINT32_MAX)
		return error_new(ERROR_USAGE, MEMORY_VARIABLE " is a number of megabytes, not `%s`", given);
	server->memory_per_user = megabytes << 20;
	return NULL;
}

struct error *loop_init(struct server *server)
{
	static const int stop_signals[] = { SIGTERM, SIGINT, SIGHUP };
	sigset_t blocked;

	TRY(set_limits(server));
	/* An inherited SIG_IGN would have the kernel reap the children. */
	signal(SIGCHLD, SIG_DFL);
	sigemptyset(&blocked);
	sigaddset(&blocked, SIGCHLD);
	sigaddset(&blocked, SIGPIPE);
	for (size_t i = 0; i < COUNT_OF(stop_signals); i++)
		sigaddset(&blocked, stop_signals[i]);
	sigprocmask(SIG_SETMASK, &blocked, NULL);

	int result = sd_event_new(&server->loop);
	for (size_t i = 0; result >= 0 && i < COUNT_OF(stop_signals); i++)
		result = sd_event_add_signal(server->loop, NULL, stop_signals[i], on_stop_signal, server);
	return result < 0 ? error_errno(-result, "cannot make an event loop") : NULL;
}

void loop_clear(struct server *server)
{
	stop(server);
	sd_event_unref(server->loop);
}

static int on_pause_over(_unused_ sd_event_source *source, _unused_ uint64_t now, void *data)
{
	struct server *server = data;

	return sd_event_source_set_enabled(server->listener, SD_EVENT_ON);
}

/* With no descriptor to spare the listener stays readable, and the loop would spin. */
static void pause_accepting(struct server *server)
{
	server->pause = sd_event_source_disable_unref(server->pause);
	if (sd_event_add_time_relative(server->loop, &server->pause, CLOCK_MONOTONIC, ACCEPT_PAUSE_US, 0, on_pause_over,
				       server) >= 0)
		sd_event_source_set_enabled(server->listener, SD_EVENT_OFF);
}

static int on_connection(_unused_ sd_event_source *source, int listener, _unused_ uint32_t events, void *data)
{
	int socket = accept4(listener, NULL, NULL, SOCK_CLOEXEC);

	if (socket >= 0)
		dispatch_start(data, socket, false);
	else if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED)
		pause_accepting(data);
	return 0;
}

struct error *loop_accept_from(struct server *server, int socket)
{
	_cleanup_close_ int fd = socket;

	if (fcntl(fd, F_SETFL, O_NONBLOCK) < 0)
		return error_errno(errno, "cannot set up the listening socket");
	return server_add_io(server, &server->listener, &fd, EPOLLIN, on_connection, server);
}

/* Removes the socket of a daemon that died, and nothing else. */
static struct error *remove_stale_socket(const struct sockaddr_un *address)
{
	_cleanup_close_ int client = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	const char *path = address->sun_path;
	struct stat status;

	if (lstat(path, &status) < 0)
		return NULL;
	if (!S_ISSOCK(status.st_mode))
		return error_new(ERROR_USAGE, "%s exists and is not a socket: name another path", path);
	if (connect(client, (const struct sockaddr *)address, sizeof(*address)) == 0 || errno == EAGAIN)
		return error_new(ERROR_USAGE, "a daemon already listens on %s: stop it, or name another path", path);
	if (errno != ECONNREFUSED || unlink(path) < 0)
		return error_errno(errno, "cannot replace %s", path);
	return NULL;
}

/* Anyone may connect: what a caller may do is decided by its credentials. */
static int bind_for_all(int fd, const struct sockaddr_un *address)
{
	_cleanup_free_ char *copy = xstrdup(address->sun_path);
	mode_t mask = umask(0);

	mkdir(dirname(copy), 0755);
	int result = bind(fd, (const struct sockaddr *)address, sizeof(*address));
	umask(mask);
	return result;
}

struct error *loop_listen(struct server *server, const char *path)
{
	_cleanup_close_ int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	struct sockaddr_un address;

	if (wire_address(&address, path) < 0)
		return error_new(ERROR_USAGE, "%s is too long for a socket: name a shorter path", path);
	TRY(remove_stale_socket(&address));
	if (fd < 0 || bind_for_all(fd, &address) < 0)
		return error_errno(errno, "cannot make the socket %s", path);
	server->socket_path = xstrdup(path);
	if (listen(fd, SOMAXCONN) < 0)
		return error_errno(errno, "cannot listen on %s", path);
	return loop_accept_from(server, TAKE_FD(fd));
}

static int run_once(struct server *server)
{
	int result = sd_event_prepare(server->loop) ?: sd_event_wait(server->loop, UINT64_MAX);

	if (result <= 0)
		return result;
	unwanted_fds_interrupt(!server->is_private);
	result = sd_event_dispatch(server->loop);
	unwanted_fds_interrupt(false);
	return result;
}

struct error *loop_run(struct server *server)
{
	while (server->listener || !LIST_EMPTY(&server->connections) || server->busy_count) {
		int result = run_once(server);

		if (result < 0)
			return error_errno(-result, "the event loop failed");
	}
	return NULL;
}
