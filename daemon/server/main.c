/* ppdd: its command line. */
#include <fcntl.h>
#include <getopt.h>
#include <systemd/sd-daemon.h>

#include "daemon/server/dispatch.h"
#include "daemon/server/loop.h"

#define EXIT_USAGE 2

static const char usage[] = "Usage: ppdd [--socket PATH]\n"
			    "\n"
			    "Records programs and answers queries for the clients of libppdclient, such as ppdctl.\n"
			    "It runs until SIGTERM or SIGINT, and then completes the recordings in progress.\n"
			    "\n"
			    "Options:\n"
			    "  --socket PATH  listen there, not on $" SOCKET_VARIABLE " or " SOCKET_DEFAULT "\n"
			    "  " PRIVATE_OPTION "      serve only the parent, on descriptor 3, and end with it\n"
			    "  --help         show this text\n"
			    "  --version      show the version\n";

static struct error *start_accepting(struct server *server, const char *path, bool is_private)
{
	const char *variable = getenv(SOCKET_VARIABLE);

	if (is_private) {
		dispatch_start(server, PRIVATE_SOCKET, true);
		return LIST_EMPTY(&server->connections) ? error_new(ERROR_USAGE, "there is no client to serve") : NULL;
	}
	if (!path && sd_listen_fds(true) == 1)
		return loop_accept_from(server, SD_LISTEN_FDS_START);
	return loop_listen(server, path ?: variable && *variable ? variable : SOCKET_DEFAULT);
}

static struct error *serve(const char *path, bool is_private)
{
	_cleanup_(loop_clear) struct server server = { .is_private = is_private };

	/* A socket in the place of a standard descriptor would get the log, and be passed to children. */
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) != fd)
			return error_new(ERROR_SYSTEM, "cannot open /dev/null");

	TRY(loop_init(&server));
	TRY(start_accepting(&server, path, is_private));
	/* A private daemon's NOTIFY_SOCKET is its client's. */
	if (!is_private)
		sd_notify(false, "READY=1");
	server_log(&server, LOG_INFO, "release " PPD_VERSION " is ready");
	return loop_run(&server);
}

int main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "socket", required_argument, NULL, 's' },
		{ "private", no_argument, NULL, 'p' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ 0 },
	};
	const char *path = NULL;
	bool is_private = false;
	int option;

	while ((option = getopt_long(argc, argv, "h", options, NULL)) != -1 && option != '?') {
		if (option == 'h' || option == 'V')
			return fputs(option == 'h' ? usage : "ppdd " PPD_VERSION "\n", stdout) < 0;
		if (option == 's')
			path = optarg;
		is_private |= option == 'p';
	}
	if (option == '?' || optind < argc) {
		fputs(usage, stderr);
		return EXIT_USAGE;
	}

	_cleanup_(error_freep) struct error *error = serve(path, is_private);
	if (error)
		fprintf(stderr, "ppdd: %s\n", error->message);
	return error ? EXIT_FAILURE : EXIT_SUCCESS;
}
