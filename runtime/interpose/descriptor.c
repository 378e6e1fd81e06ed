/* The calls that move bytes through a descriptor, connect sockets, and lock files. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/file.h>
#include <sys/msg.h>
#include <sys/select.h>
#include <unistd.h>

#include "runtime/interpose/channel.h"
#include "runtime/interpose/interpose.h"

#define ONE_PIECE(bytes, size) (&(struct iovec){ .iov_base = (void *)(bytes), .iov_len = (size) }), 1

/* `to` is the destination and its size, and `pieces` are the bytes and their count. */
#define SEND(name, parameters, arguments, to, pieces)                                                                  \
	STAND_IN(ssize_t, name, UNWRAP parameters)                                                                     \
	{                                                                                                              \
		if (!recording())                                                                                      \
			return NEXT(name) arguments;                                                                   \
		struct transfer transfer = begin_send(fd, CLAIM(name), UNWRAP to);                                     \
		ssize_t result = NEXT(name) arguments;                                                                 \
		if (result >= 0)                                                                                       \
			end_send(&transfer, UNWRAP pieces, result);                                                    \
		return result;                                                                                         \
	}

/* `before` is a declaration that the effects need from before the call. */
#define RECEIVE(name, parameters, arguments, before, options, pieces, ...)                                             \
	STAND_IN(ssize_t, name, UNWRAP parameters)                                                                     \
	{                                                                                                              \
		if (!recording())                                                                                      \
			return NEXT(name) arguments;                                                                   \
		struct transfer transfer = begin_receive(fd, CLAIM(name));                                             \
		before;                                                                                                \
		ssize_t result = NEXT(name) arguments;                                                                 \
		if (result < 0)                                                                                        \
			return result;                                                                                 \
		if (keeps_bytes(&transfer, fd, options))                                                               \
			end_receive(&transfer, UNWRAP pieces, result);                                                 \
		if (transfer.claimed) {                                                                                \
			__VA_ARGS__;                                                                                   \
		}                                                                                                      \
		return result;                                                                                         \
	}

/* Applies the options of a receive. With MSG_TRUNC a stream drops its bytes, and the buffer may be NULL. */
static bool keeps_bytes(struct transfer *transfer, int fd, int options)
{
	if (options & MSG_PEEK)
		transfer->flags |= CHANNEL_PEEK;
	if (options & (MSG_OOB | MSG_ERRQUEUE))
		transfer->flags |= CHANNEL_MESSAGES;
	if (!(options & MSG_TRUNC) || transfer->flags & CHANNEL_MESSAGES)
		return true;
	log_unseen_receive(fd);
	return false;
}

/* The kernel reports the whole size of an address even when it cut that to the room. */
static void wrote_address(struct sockaddr *address, socklen_t *size, socklen_t room)
{
	if (address && size) {
		WRITES(size);
		writes(address, smaller(*size, room));
	}
}

static socklen_t room_for(const void *address, const socklen_t *size)
{
	return address && size ? *size : 0;
}

static void wrote_message(struct msghdr *message, socklen_t room)
{
	wrote_address(message->msg_name, &message->msg_namelen, room);
	writes(message->msg_control, message->msg_controllen);
	WRITES(&message->msg_controllen);
	WRITES(&message->msg_flags);
}

static void moved_pieces(const struct iovec *pieces, int count, ssize_t result, bool received)
{
	(received ? end_receive : end_send)(&(struct transfer){ .claimed = true }, pieces, bytes_of(count), result);
}

#define POSITIONED(suffix)                                                                                             \
	MODEL(ssize_t, pread##suffix, (int fd, void *to, size_t size, off_t at), (fd, to, size, at),                   \
	      writes(to, bytes_of(result)))                                                                            \
	MODEL(ssize_t, __pread##suffix##_chk, (int fd, void *to, size_t size, off_t at, size_t room),                  \
	      (fd, to, size, at, room), writes(to, bytes_of(result)))                                                  \
	MODEL(ssize_t, pwrite##suffix, (int fd, const void *from, size_t size, off_t at), (fd, from, size, at),        \
	      reads(from, bytes_of(result)))                                                                           \
	MODEL(ssize_t, preadv##suffix, (int fd, const struct iovec *pieces, int count, off_t at),                      \
	      (fd, pieces, count, at), moved_pieces(pieces, count, result, true))                                      \
	MODEL(ssize_t, pwritev##suffix, (int fd, const struct iovec *pieces, int count, off_t at),                     \
	      (fd, pieces, count, at), moved_pieces(pieces, count, result, false))

/* clang-format off */
POSITIONED()
POSITIONED(64)

SEND(write, (int fd, const void *from, size_t size), (fd, from, size), (NULL, 0), (ONE_PIECE(from, size)))
SEND(writev, (int fd, const struct iovec *pieces, int count), (fd, pieces, count), (NULL, 0), (pieces, count))
SEND(send, (int fd, const void *from, size_t size, int options), (fd, from, size, options), (NULL, 0),
     (ONE_PIECE(from, size)))
SEND(sendto, (int fd, const void *from, size_t size, int options, const struct sockaddr *to, socklen_t to_size),
     (fd, from, size, options, to, to_size), (to, to_size), (ONE_PIECE(from, size)))
SEND(sendmsg, (int fd, const struct msghdr *message, int options), (fd, message, options),
     (message ? message->msg_name : NULL, message ? message->msg_namelen : 0), (message->msg_iov, message->msg_iovlen))

RECEIVE(read, (int fd, void *to, size_t size), (fd, to, size), , 0, (ONE_PIECE(to, size)), )
RECEIVE(__read_chk, (int fd, void *to, size_t size, size_t room), (fd, to, size, room), , 0, (ONE_PIECE(to, size)), )
RECEIVE(readv, (int fd, const struct iovec *pieces, int count), (fd, pieces, count), , 0, (pieces, count), )
RECEIVE(recv, (int fd, void *to, size_t size, int options), (fd, to, size, options), , options,
	(ONE_PIECE(to, size)), )
RECEIVE(__recv_chk, (int fd, void *to, size_t size, size_t room, int options), (fd, to, size, room, options), , options,
	(ONE_PIECE(to, size)), )
RECEIVE(recvfrom, (int fd, void *to, size_t size, int options, struct sockaddr *from, socklen_t *from_size),
	(fd, to, size, options, from, from_size), socklen_t from_room = room_for(from, from_size), options,
	(ONE_PIECE(to, size)), wrote_address(from, from_size, from_room))
RECEIVE(__recvfrom_chk,
	(int fd, void *to, size_t size, size_t room, int options, struct sockaddr *from, socklen_t *from_size),
	(fd, to, size, room, options, from, from_size), socklen_t from_room = room_for(from, from_size), options,
	(ONE_PIECE(to, size)), wrote_address(from, from_size, from_room))
RECEIVE(recvmsg, (int fd, struct msghdr *message, int options), (fd, message, options),
	socklen_t room = message ? message->msg_namelen : 0, options, (message->msg_iov, message->msg_iovlen),
	wrote_message(message, room))

RELEASING(int, eventfd_write, (int fd, uint64_t value), (fd, value), log_unseen_send(fd, stamp_now()))
ACQUIRING(int, eventfd_read, (int fd, uint64_t *value), (fd, value),
	  if (!result) log_unseen_receive(fd); WRITES_IF(claimed && !result, value))
ACQUIRING(int, eventfd, (unsigned value, int options), (value, options), log_new_descriptor(result))
ACQUIRING(int, signalfd, (int fd, const void *signals, int options), (fd, signals, options), log_new_descriptor(result))

RELEASING(int, close, (int fd), (fd), log_close(fd))
RELEASING(int, dup2, (int fd, int target), (fd, target), if (fd != target) log_close(target))
RELEASING(int, dup3, (int fd, int target, int options), (fd, target, options), if (fd != target) log_close(target))
RELEASING(int, shutdown, (int fd, int how), (fd, how), if (how != SHUT_RD) log_close(fd))
/* clang-format on */

/* These take or fill arrays that are not followed, so they are not claimed. */
#define UNSEEN(type, name, parameters, arguments, to, from)                                                            \
	STAND_IN(type, name, UNWRAP parameters)                                                                        \
	{                                                                                                              \
		if (!recording())                                                                                      \
			return NEXT(name) arguments;                                                                   \
		log_unseen_send(to, stamp_now());                                                                      \
		type result = NEXT(name) arguments;                                                                    \
		if (result >= 0)                                                                                       \
			log_unseen_receive(from);                                                                      \
		return result;                                                                                         \
	}

/* clang-format off */
UNSEEN(int, recvmmsg, (int fd, void *messages, unsigned count, int options, void *timeout),
       (fd, messages, count, options, timeout), -1, fd)
UNSEEN(ssize_t, sendfile, (int to, int from, off_t *at, size_t size), (to, from, at, size), to, from)
UNSEEN(ssize_t, sendfile64, (int to, int from, off_t *at, size_t size), (to, from, at, size), to, from)
UNSEEN(ssize_t, splice, (int from, off_t *from_at, int to, off_t *to_at, size_t size, unsigned options),
       (from, from_at, to, to_at, size, options), to, from)
/* clang-format on */

STAND_IN(int, sendmmsg, int fd, struct mmsghdr *messages, unsigned count, int options)
{
	if (!recording())
		return NEXT(sendmmsg)(fd, messages, count, options);

	uint64_t stamp = stamp_now();
	int sent = NEXT(sendmmsg)(fd, messages, count, options);
	for (int i = 0; i < sent; i++) {
		const struct msghdr *message = &messages[i].msg_hdr;
		struct transfer transfer = begin_send(fd, false, message->msg_name, message->msg_namelen);

		transfer.stamp = stamp;
		end_send(&transfer, message->msg_iov, message->msg_iovlen, messages[i].msg_len);
	}
	return sent;
}

static void log_pair(const int ends[2], bool claimed)
{
	uint64_t first = file_name_of(ends[0]);

	LOG_NOW(EVENT_CONNECT, first, first);
	LOG_NOW(EVENT_ACCEPT, file_name_of(ends[1]), first);
	writes(ends, claimed ? 2 * sizeof(*ends) : 0);
}

ACQUIRING(int, socketpair, (int family, int type, int protocol, int *ends), (family, type, protocol, ends),
	  if (!result) log_pair(ends, claimed))

static int socket_option(int fd, int option, void *value, socklen_t size)
{
	int saved_errno = errno;
	int result = REAL(getsockopt)(fd, SOL_SOCKET, option, value, &size);

	errno = saved_errno;
	return result;
}

/* A Unix socket that connects has no address as a rule, so its process stands for it. */
static uint64_t caller_name(int fd, bool accepted)
{
	int family = 0;
	struct ucred peer = { 0 };

	socket_option(fd, SO_DOMAIN, &family, sizeof(family));
	if (family != AF_UNIX)
		return accepted ? peer_address_name(fd) : own_address_name(fd);
	if (!accepted)
		return REAL(getpid)();
	socket_option(fd, SO_PEERCRED, &peer, sizeof(peer));
	return peer.pid;
}

STAND_IN(int, connect, int fd, const struct sockaddr *address, socklen_t size)
{
	if (!ENTER(connect))
		return NEXT(connect)(fd, address, size);

	uint64_t stamp = stamp_now();
	int result = NEXT(connect)(fd, address, size);
	int type = 0;

	if ((result && errno != EINPROGRESS) || socket_option(fd, SO_TYPE, &type, sizeof(type)) || type == SOCK_DGRAM)
		return result;

	/* Only the peer's own name is sure to be the one that it listens on. */
	uint64_t listener = result == 0 ? peer_address_name(fd) : 0;
	listener = listener ? listener : address_name(address, size);
	LOG_AT(stamp, EVENT_CONNECT, file_name_of(fd), name_mix(listener, caller_name(fd, false)));
	return result;
}

static void log_accept(int fd)
{
	LOG_NOW(EVENT_ACCEPT, file_name_of(fd), name_mix(own_address_name(fd), caller_name(fd, true)));
}

/* For calls that fill in `address` and `size`. `effects` are logged first, whoever the caller is. */
#define GET_ADDRESS(name, parameters, arguments, effects)                                                              \
	STAND_IN(int, name, UNWRAP parameters)                                                                         \
	{                                                                                                              \
		if (!recording())                                                                                      \
			return NEXT(name) arguments;                                                                   \
		bool claimed = CLAIM(name);                                                                            \
		socklen_t room = room_for(address, size);                                                              \
		int result = NEXT(name) arguments;                                                                     \
		if (result < 0)                                                                                        \
			return result;                                                                                 \
		effects;                                                                                               \
		if (claimed)                                                                                           \
			wrote_address(address, size, room);                                                            \
		return result;                                                                                         \
	}

/* clang-format off */
GET_ADDRESS(accept, (int fd, struct sockaddr *address, socklen_t *size), (fd, address, size), log_accept(result))
GET_ADDRESS(accept4, (int fd, struct sockaddr *address, socklen_t *size, int options), (fd, address, size, options),
	    log_accept(result))
GET_ADDRESS(getsockname, (int fd, struct sockaddr *address, socklen_t *size), (fd, address, size), )
GET_ADDRESS(getpeername, (int fd, struct sockaddr *address, socklen_t *size), (fd, address, size), )
GET_ADDRESS(getsockopt, (int fd, int level, int option, void *address, socklen_t *size),
	    (fd, level, option, address, size), )
/* clang-format on */

/* What is registered with epoll, often a pointer, comes back from a wait. So each value is a channel. */
static uint64_t epoll_channel(int epoll, const struct epoll_event *event)
{
	return name_mix(name_mix(REAL(getpid)(), epoll), event->data.u64);
}

static void log_ready(int epoll, struct epoll_event *events, int count, bool claimed)
{
	note_blocked();
	for (int i = 0; i < count; i++)
		LOG_NOW(EVENT_RECEIVE, epoll_channel(epoll, &events[i]), 0, 0, CHANNEL_MESSAGES);
	if (claimed)
		writes(events, bytes_of(count) * sizeof(*events));
}

static void log_polled(struct pollfd *watched, nfds_t count, int result, bool claimed)
{
	note_blocked();
	for (nfds_t i = 0; result > 0 && i < count; i++)
		if (watched[i].revents & (POLLIN | POLLHUP))
			log_readable(watched[i].fd);
	for (nfds_t i = 0; claimed && result >= 0 && i < count; i++) {
		reads(&watched[i], offsetof(struct pollfd, revents));
		WRITES(&watched[i].revents);
	}
}

/* A set may be longer than an fd_set, so it is taken as an array of words. */
static void log_selected(int count, const unsigned long *in, void *out, void *errors, int result, bool claimed)
{
	size_t size = claimed && result >= 0 ? (bytes_of(count) + NFDBITS - 1) / NFDBITS * sizeof(*in) : 0;

	note_blocked();
	for (int fd = 0; in && result > 0 && fd < count; fd++)
		if (in[fd / NFDBITS] >> fd % NFDBITS & 1)
			log_readable(fd);
	writes(in, size);
	writes(out, size);
	writes(errors, size);
}

static void log_queued(enum event_kind kind, uint64_t queue)
{
	LOG_NOW(kind, queue, 0, 0, CHANNEL_MESSAGES);
}

static void log_message(int queue, const void *message, ssize_t size, const unsigned *priority, bool claimed)
{
	if (size < 0)
		return;
	log_queued(EVENT_RECEIVE, file_name_of(queue));
	writes(message, claimed ? size : 0);
	WRITES_IF(claimed, priority);
}

/* clang-format off */
RELEASING(int, epoll_ctl, (int epoll, int operation, int fd, struct epoll_event *event), (epoll, operation, fd, event),
	  if (event && operation != EPOLL_CTL_DEL) log_queued(EVENT_SEND, epoll_channel(epoll, event)))
ACQUIRING(int, epoll_wait, (int epoll, struct epoll_event *events, int room, int timeout),
	  (epoll, events, room, timeout), log_ready(epoll, events, result, claimed))
ACQUIRING(int, epoll_pwait, (int epoll, struct epoll_event *events, int room, int timeout, const void *signals),
	  (epoll, events, room, timeout, signals), log_ready(epoll, events, result, claimed))
ACQUIRING(int, poll, (struct pollfd *watched, nfds_t count, int timeout), (watched, count, timeout),
	  log_polled(watched, count, result, claimed))
ACQUIRING(int, ppoll, (struct pollfd *watched, nfds_t count, const void *timeout, const void *signals),
	  (watched, count, timeout, signals), log_polled(watched, count, result, claimed))
ACQUIRING(int, select, (int count, void *in, void *out, void *errors, struct timeval *timeout),
	  (count, in, out, errors, timeout), log_selected(count, in, out, errors, result, claimed),
	  WRITES_IF(claimed && result >= 0, timeout))
ACQUIRING(int, pselect, (int count, void *in, void *out, void *errors, const void *timeout, const void *signals),
	  (count, in, out, errors, timeout, signals), log_selected(count, in, out, errors, result, claimed))

ACQUIRING(ssize_t, mq_timedreceive, (int queue, void *message, size_t size, unsigned *priority, const void *until),
	  (queue, message, size, priority, until), log_message(queue, message, result, priority, claimed))
ACQUIRING(ssize_t, mq_receive, (int queue, void *message, size_t size, unsigned *priority),
	  (queue, message, size, priority), log_message(queue, message, result, priority, claimed))
RELEASING(int, mq_timedsend, (int queue, const void *message, size_t size, unsigned priority, const void *until),
	  (queue, message, size, priority, until), log_queued(EVENT_SEND, file_name_of(queue)))
RELEASING(int, mq_send, (int queue, const void *message, size_t size, unsigned priority),
	  (queue, message, size, priority), log_queued(EVENT_SEND, file_name_of(queue)))
RELEASING(int, msgsnd, (int queue, const void *message, size_t size, int options), (queue, message, size, options),
	  log_queued(EVENT_SEND, name_mix(SHARED_SYSV, queue)))
ACQUIRING(ssize_t, msgrcv, (int queue, void *message, size_t size, long type, int options),
	  (queue, message, size, type, options), if (result >= 0) log_queued(EVENT_RECEIVE, name_mix(SHARED_SYSV, queue));
	  writes(message, claimed && result >= 0 ? sizeof(long) + result : 0))
/* clang-format on */

/* Changing a lock's kind both releases and acquires. Ranges are not told apart. */
#define FILE_LOCKING(name, parameters, arguments, is_lock_call, unlocks)                                               \
	STAND_IN(int, name, UNWRAP parameters)                                                                         \
	{                                                                                                              \
		if (!(is_lock_call) || !ENTER(name))                                                                   \
			return NEXT(name) arguments;                                                                   \
		uint64_t file = file_name_of(fd);                                                                      \
		uint64_t stamp = stamp_now();                                                                          \
		int result = NEXT(name) arguments;                                                                     \
		if (result == 0)                                                                                       \
			LOG_AT(stamp, EVENT_FILE_UNLOCK, file);                                                        \
		if (result == 0 && !(unlocks))                                                                         \
			LOG_NOW(EVENT_FILE_LOCK, file);                                                                \
		return result;                                                                                         \
	}

static bool sets_lock(int command)
{
	return command == F_SETLK || command == F_SETLKW || command == F_OFD_SETLK || command == F_OFD_SETLKW;
}

/* clang-format off */
FILE_LOCKING(flock, (int fd, int operation), (fd, operation), true, operation & LOCK_UN)
FILE_LOCKING(lockf, (int fd, int command, off_t size), (fd, command, size), command != F_TEST, command == F_ULOCK)
FILE_LOCKING(lockf64, (int fd, int command, off_t size), (fd, command, size), command != F_TEST, command == F_ULOCK)
FILE_LOCKING(fcntl, (int fd, int command, struct flock *lock), (fd, command, lock), sets_lock(command),
	     lock->l_type == F_UNLCK)
FILE_LOCKING(fcntl64, (int fd, int command, struct flock *lock), (fd, command, lock), sets_lock(command),
	     lock->l_type == F_UNLCK)
/* clang-format on */
