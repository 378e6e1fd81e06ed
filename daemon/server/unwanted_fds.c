/* Closes descriptors off the event loop, and cuts short the waits that are left. */
#include "daemon/server/unwanted_fds.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/time.h>

#include "common/memory.h"
#include "common/thread.h"

#define INTERRUPT_US 10000

struct stray {
	LIST_ENTRY(stray) link;
	uid_t uid;
	int fd;
	bool is_closed; /* the last that its thread touches */
};

static void *close_stray(void *data)
{
	struct stray *stray = data;

	close(stray->fd);
	__atomic_store_n(&stray->is_closed, true, __ATOMIC_RELEASE);
	return NULL;
}

size_t strays_count(struct server *server, uid_t uid)
{
	size_t count = 0;

	for (struct stray *stray = LIST_FIRST(&server->strays), *next; stray; stray = next) {
		next = LIST_NEXT(stray, link);
		if (!__atomic_load_n(&stray->is_closed, __ATOMIC_ACQUIRE)) {
			count += stray->uid == uid;
			continue;
		}
		LIST_REMOVE(stray, link);
		free(stray);
	}
	return count;
}

/* It asks no file system. */
static bool is_folder(int fd)
{
	struct statx status;

	return statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE, &status) == 0 && S_ISDIR(status.stx_mode);
}

static void close_elsewhere(struct server *server, uid_t uid, int fd)
{
	struct stray *stray = NEW(struct stray);

	*stray = (struct stray){ .uid = uid, .fd = fd };
	LIST_INSERT_HEAD(&server->strays, stray, link);
	if (thread_start(NULL, close_stray, stray))
		close_stray(stray);
}

bool strays_remove(struct server *server, uid_t uid, struct frame *frame)
{
	size_t count = TAKE(frame->fd_count, 0);

	for (size_t i = 0; i < count; i++) {
		if (is_folder(frame->fds[i]))
			frame->fds[frame->fd_count++] = frame->fds[i];
		else
			close_elsewhere(server, uid, frame->fds[i]);
	}
	return frame->fd_count == count || strays_count(server, uid) < CONNECTIONS_PER_USER;
}

static void on_alarm(_unused_ int number)
{
}

void strays_interrupt(bool is_on)
{
	static bool has_handler;
	const struct timeval interval = { .tv_usec = is_on ? INTERRUPT_US : 0 };

	if (is_on && !TAKE(has_handler, true))
		sigaction(SIGALRM, &(struct sigaction){ .sa_handler = on_alarm, .sa_flags = SA_RESTART }, NULL);
	setitimer(ITIMER_REAL, &(struct itimerval){ interval, interval }, NULL);
}
