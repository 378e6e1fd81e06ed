/* Closes descriptors off the event loop, and cuts short the waits that are left. */
#include "daemon/server/unwanted_fds.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/time.h>

#include "common/memory.h"
#include "common/thread.h"

#define INTERRUPT_US 10000

struct unwanted_fd {
	LIST_ENTRY(unwanted_fd) link;
	uid_t uid;
	int fd;
	bool is_closed; /* set by the closing thread, which touches this no more afterwards */
};

static void *close_unwanted(void *data)
{
	struct unwanted_fd *unwanted = data;

	close(unwanted->fd);
	__atomic_store_n(&unwanted->is_closed, true, __ATOMIC_RELEASE);
	return NULL;
}

size_t unwanted_fds_count(struct server *server, uid_t uid)
{
	size_t count = 0;

	for (struct unwanted_fd *unwanted = LIST_FIRST(&server->unwanted_fds), *next; unwanted; unwanted = next) {
		next = LIST_NEXT(unwanted, link);
		if (!__atomic_load_n(&unwanted->is_closed, __ATOMIC_ACQUIRE)) {
			count += unwanted->uid == uid;
			continue;
		}
		LIST_REMOVE(unwanted, link);
		free(unwanted);
	}
	return count;
}

/* It uses only what the kernel has cached, since a FUSE server could hold up the loop. */
static bool is_folder(int fd)
{
	struct statx status;

	return statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE, &status) == 0 && S_ISDIR(status.stx_mode);
}

static void close_elsewhere(struct server *server, uid_t uid, int fd)
{
	struct unwanted_fd *unwanted = NEW(struct unwanted_fd);

	*unwanted = (struct unwanted_fd){ .uid = uid, .fd = fd };
	LIST_INSERT_HEAD(&server->unwanted_fds, unwanted, link);
	if (thread_start(NULL, close_unwanted, unwanted))
		close_unwanted(unwanted);
}

bool unwanted_fds_remove(struct server *server, uid_t uid, struct wire_message *wire)
{
	size_t count = TAKE(wire->fd_count, 0);

	for (size_t i = 0; i < count; i++) {
		if (is_folder(wire->fds[i]))
			wire->fds[wire->fd_count++] = wire->fds[i];
		else
			close_elsewhere(server, uid, wire->fds[i]);
	}
	return wire->fd_count == count || unwanted_fds_count(server, uid) < CONNECTIONS_PER_USER;
}

static void on_alarm(_unused_ int number)
{
}

void unwanted_fds_interrupt(bool is_on)
{
	static bool has_handler;
	const struct timeval interval = { .tv_usec = is_on ? INTERRUPT_US : 0 };

	if (is_on && !TAKE(has_handler, true))
		sigaction(SIGALRM, &(struct sigaction){ .sa_handler = on_alarm, .sa_flags = SA_RESTART }, NULL);
	setitimer(ITIMER_REAL, &(struct itimerval){ interval, interval }, NULL);
}
