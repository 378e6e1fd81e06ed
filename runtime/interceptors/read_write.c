/* The calls that move bytes through a descriptor, and those that make pipes or close descriptors. */
#include <limits.h>
#include <unistd.h>

#include "runtime/interceptors/channel.h"
#include "runtime/interceptors/interceptor.h"
#include "runtime/procfs.h"

#define ONE_PIECE(bytes, size) (&(struct iovec){ .iov_base = (void *)(bytes), .iov_len = (size) }), 1

/* `to` is the destination and its size, and `pieces` are the bytes and their count. */
#define SEND(name, parameters, arguments, to, pieces)                                                                  \
	INTERCEPTOR(ssize_t, name, UNWRAP parameters)                                                                  \
	{                                                                                                              \
		if (!recording())                                                                                      \
			return NEXT(name) arguments;                                                                   \
		struct transfer transfer = begin_send(fd, MODEL_CALL(name), UNWRAP to);                                \
		ssize_t result = NEXT(name) arguments;                                                                 \
		if (result >= 0)                                                                                       \
			end_send(&transfer, UNWRAP pieces, result);                                                    \
		return result;                                                                                         \
	}

/* `before` is a declaration that the effects need from before the call. */
#define RECEIVE(name, parameters, arguments, before, options, pieces, ...)                                             \
	INTERCEPTOR(ssize_t, name, UNWRAP parameters)                                                                  \
	{                                                                                                              \
		if (!recording())                                                                                      \
			return NEXT(name) arguments;                                                                   \
		struct transfer transfer = begin_receive(fd, MODEL_CALL(name));                                        \
		before;                                                                                                \
		ssize_t result = NEXT(name) arguments;                                                                 \
		if (result < 0)                                                                                        \
			return result;                                                                                 \
		if (keeps_bytes(&transfer, fd, options))                                                               \
			end_receive(&transfer, UNWRAP pieces, result);                                                 \
		if (transfer.modelled) {                                                                               \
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

static void wrote_message(struct msghdr *message, socklen_t room)
{
	wrote_address(message->msg_name, &message->msg_namelen, room);
	writes(message->msg_control, message->msg_controllen);
	WRITES(&message->msg_controllen);
	WRITES(&message->msg_flags);
}

static void moved_pieces(const struct iovec *pieces, int count, ssize_t result, bool received)
{
	(received ? end_receive : end_send)(&(struct transfer){ .modelled = true }, pieces, bytes_of(count), result);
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

/* The range may run up to UINT_MAX, but no descriptor lies beyond the kernel's table. */
static void log_closes(unsigned first, unsigned last)
{
	char status[1024];

	read_proc_file(status, sizeof(status), "/proc/thread-self/status");
	for (uint64_t fd = first, count = number_after(status, "\nFDSize:"); fd <= last && fd < count; fd++)
		log_close((int)fd);
}

/* clang-format off */
POSITIONED()
POSITIONED(64)

SEND(write, (int fd, const void *from, size_t size), (fd, from, size), (NULL, 0), (ONE_PIECE(from, size)))
SEND(writev, (int fd, const struct iovec *pieces, int count), (fd, pieces, count), (NULL, 0), (pieces, count))
SEND(pwritev2, (int fd, const struct iovec *pieces, int count, off_t at, int options),
     (fd, pieces, count, at, options), (NULL, 0), (pieces, count))
SEND(pwritev64v2, (int fd, const struct iovec *pieces, int count, off_t at, int options),
     (fd, pieces, count, at, options), (NULL, 0), (pieces, count))
SEND(send, (int fd, const void *from, size_t size, int options), (fd, from, size, options), (NULL, 0),
     (ONE_PIECE(from, size)))
SEND(sendto, (int fd, const void *from, size_t size, int options, const struct sockaddr *to, socklen_t to_size),
     (fd, from, size, options, to, to_size), (to, to_size), (ONE_PIECE(from, size)))
SEND(sendmsg, (int fd, const struct msghdr *message, int options), (fd, message, options),
     (message ? message->msg_name : NULL, message ? message->msg_namelen : 0), (message->msg_iov, message->msg_iovlen))

RECEIVE(read, (int fd, void *to, size_t size), (fd, to, size), , 0, (ONE_PIECE(to, size)), )
RECEIVE(__read_chk, (int fd, void *to, size_t size, size_t room), (fd, to, size, room), , 0, (ONE_PIECE(to, size)), )
RECEIVE(readv, (int fd, const struct iovec *pieces, int count), (fd, pieces, count), , 0, (pieces, count), )
RECEIVE(preadv2, (int fd, const struct iovec *pieces, int count, off_t at, int options),
	(fd, pieces, count, at, options), , 0, (pieces, count), )
RECEIVE(preadv64v2, (int fd, const struct iovec *pieces, int count, off_t at, int options),
	(fd, pieces, count, at, options), , 0, (pieces, count), )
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
	  if (!result) log_unseen_receive(fd); WRITES_IF(modelled && !result, value))
ACQUIRING(int, eventfd, (unsigned value, int options), (value, options), log_new_descriptor(result))
ACQUIRING(int, signalfd, (int fd, const void *signals, int options), (fd, signals, options), log_new_descriptor(result))

RELEASING(int, close, (int fd), (fd), log_close(fd), log_connection_end(fd))
RELEASING(int, close_range, (unsigned first, unsigned last, int options), (first, last, options),
	  if (!options) log_closes(first, last))
RELEASING(void, closefrom, (int first), (first), log_closes(bytes_of(first), UINT_MAX))
RELEASING(int, dup2, (int fd, int target), (fd, target), if (fd != target) log_close(target))
RELEASING(int, dup3, (int fd, int target, int options), (fd, target, options), if (fd != target) log_close(target))
RELEASING(int, shutdown, (int fd, int how), (fd, how), if (how != SHUT_RD) log_close(fd))
/* clang-format on */

/* These take or fill arrays that are not followed, so they are not modelled. */
#define UNSEEN(type, name, parameters, arguments, to, from)                                                            \
	INTERCEPTOR(type, name, UNWRAP parameters)                                                                     \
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

QUIET(dup)
MODEL_UNTYPED(pipe, writes(first, SUCCEEDED ? 2 * sizeof(int) : 0))
MODEL_UNTYPED(pipe2, writes(first, SUCCEEDED ? 2 * sizeof(int) : 0))
/* clang-format on */

INTERCEPTOR(int, sendmmsg, int fd, struct mmsghdr *messages, unsigned count, int options)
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
