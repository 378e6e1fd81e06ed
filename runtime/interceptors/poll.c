/* Waits for descriptors to be ready: poll, select and epoll. */
#include <poll.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <unistd.h>

#include "runtime/interceptors/channel.h"
#include "runtime/interceptors/interceptor.h"

/* What is registered with epoll, often a pointer, comes back from a wait. So each value is a channel. */
static uint64_t epoll_channel(int epoll, const struct epoll_event *event)
{
	return name_mix(name_mix(REAL(getpid)(), epoll), event->data.u64);
}

static void log_ready(int epoll, struct epoll_event *events, int count, bool modelled)
{
	note_blocked();
	for (int i = 0; i < count; i++)
		LOG_NOW(EVENT_RECEIVE, epoll_channel(epoll, &events[i]), 0, 0, CHANNEL_MESSAGES);
	if (modelled)
		writes(events, bytes_of(count) * sizeof(*events));
}

static void log_polled(struct pollfd *watched, nfds_t count, int result, bool modelled)
{
	note_blocked();
	for (nfds_t i = 0; result > 0 && i < count; i++)
		if (watched[i].revents & (POLLIN | POLLHUP))
			log_readable(watched[i].fd);
	for (nfds_t i = 0; modelled && result >= 0 && i < count; i++) {
		reads(&watched[i], offsetof(struct pollfd, revents));
		WRITES(&watched[i].revents);
	}
}

/* A set may be longer than an fd_set, so it is taken as an array of words. */
static void log_selected(int count, const unsigned long *in, void *out, void *errors, int result, bool modelled)
{
	size_t size = modelled && result >= 0 ? (bytes_of(count) + NFDBITS - 1) / NFDBITS * sizeof(*in) : 0;

	note_blocked();
	for (int fd = 0; in && result > 0 && fd < count; fd++)
		if (in[fd / NFDBITS] >> fd % NFDBITS & 1)
			log_readable(fd);
	writes(in, size);
	writes(out, size);
	writes(errors, size);
}

/* clang-format off */
RELEASING(int, epoll_ctl, (int epoll, int operation, int fd, struct epoll_event *event), (epoll, operation, fd, event),
	  if (event && operation != EPOLL_CTL_DEL) LOG_NOW(EVENT_SEND, epoll_channel(epoll, event), 0, 0, CHANNEL_MESSAGES))
ACQUIRING(int, epoll_wait, (int epoll, struct epoll_event *events, int room, int timeout),
	  (epoll, events, room, timeout), log_ready(epoll, events, result, modelled))
ACQUIRING(int, epoll_pwait, (int epoll, struct epoll_event *events, int room, int timeout, const void *signals),
	  (epoll, events, room, timeout, signals), log_ready(epoll, events, result, modelled))
ACQUIRING(int, epoll_pwait2, (int epoll, struct epoll_event *events, int room, const void *timeout, const void *signals),
	  (epoll, events, room, timeout, signals), log_ready(epoll, events, result, modelled))
ACQUIRING(int, __poll_chk, (struct pollfd *watched, nfds_t count, int timeout, size_t room),
	  (watched, count, timeout, room), log_polled(watched, count, result, modelled))
ACQUIRING(int, __ppoll_chk, (struct pollfd *watched, nfds_t count, const void *timeout, const void *signals, size_t room),
	  (watched, count, timeout, signals, room), log_polled(watched, count, result, modelled))
ACQUIRING(int, poll, (struct pollfd *watched, nfds_t count, int timeout), (watched, count, timeout),
	  log_polled(watched, count, result, modelled))
ACQUIRING(int, ppoll, (struct pollfd *watched, nfds_t count, const void *timeout, const void *signals),
	  (watched, count, timeout, signals), log_polled(watched, count, result, modelled))
ACQUIRING(int, select, (int count, void *in, void *out, void *errors, struct timeval *timeout),
	  (count, in, out, errors, timeout), log_selected(count, in, out, errors, result, modelled),
	  WRITES_IF(modelled && result >= 0, timeout))
ACQUIRING(int, pselect, (int count, void *in, void *out, void *errors, const void *timeout, const void *signals),
	  (count, in, out, errors, timeout, signals), log_selected(count, in, out, errors, result, modelled))

QUIET(epoll_create) QUIET(epoll_create1)
	/* clang-format on */
