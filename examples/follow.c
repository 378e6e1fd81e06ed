/*
 * A tool on libppdclient: attaches to a process, and prints its kernel events as they happen, from the tool's own
 * event loop. It ends when the process does, or when standard input has a line or ends.
 *
 *     cc follow.c $(pkg-config --cflags --libs libppdclient) -o follow
 *     ./follow PID
 */
#include <inttypes.h>
#include <poll.h>
#include <ppd/client.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* A busy process always has more events, and the loop's other sources need their turn. */
#define EVENTS_IN_A_TURN 1000

static void show(const struct ppd_live_event *event)
{
	static const char *const kinds[] = { "futex", "semop", "semctl", "clone", "exec", "exit", "page fault" };

	if (event->missed)
		printf("(%" PRIu64 " events missed)\n", event->missed);
	/* A later release may add kinds. */
	if ((size_t)event->kind < sizeof(kinds) / sizeof(*kinds))
		printf("thread %d: %s %#" PRIx64 "\n", event->tid, kinds[event->kind], event->object);
}

static int show_waiting(struct ppd_capture *capture)
{
	const struct ppd_live_event *event;
	int error = 0;

	for (int i = 0; i < EVENTS_IN_A_TURN && !(error = ppd_capture_read(capture, &event)) && event; i++)
		show(event);
	fflush(stdout);
	return error;
}

static int follow(struct ppd_capture *capture)
{
	struct pollfd sources[] = { { STDIN_FILENO, POLLIN }, { ppd_capture_fd(capture), POLLIN } };
	int error = 0;

	while (!error && !sources[0].revents && !ppd_capture_has_ended(capture) && poll(sources, 2, -1) > 0)
		error = show_waiting(capture);
	return error;
}

int main(int argc, char **argv)
{
	struct ppd_client *client = NULL;
	struct ppd_capture *capture = NULL;

	if (argc != 2) {
		fputs("Usage: follow PID\n", stderr);
		return 2;
	}

	pid_t pid = (pid_t)strtol(argv[1], NULL, 10);
	struct ppd_attach_opts opts = { .size = sizeof(opts), .pids = &pid, .pid_count = 1, .live_events = true };
	bool failed = ppd_client_new(NULL, &client) || ppd_capture_attach(client, &opts, &capture) || follow(capture) ||
		      ppd_capture_finish(capture);

	if (failed)
		fprintf(stderr, "follow: %s\n", ppd_error_message());
	ppd_capture_free(capture);
	ppd_client_free(client);
	return failed;
}
