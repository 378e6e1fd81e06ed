/* Gets the arena of a recorder that wants to attach, without ever waiting long for it. */
#include "runtime/attach.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "runtime/kernel.h"
#include "runtime/switch.h"

#define POLL_INTERVAL_NS 200000
#define GIVE_UP_NS 5000000000

/* The program may close any descriptor and get its number again, so each is known by its inode too. */
static struct {
	int fd;
	uint64_t inode; /* 0 while there is no socket */
} ends[2];

static uint64_t answered_at, next_poll;

static uint64_t inode_of(int fd)
{
	struct stat status = { 0 };

	return !KERNEL(fstat, fd, (long)&status) && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
}

/* The number of the recorder's request to attach, or 0. */
static uint64_t request(void)
{
	return __atomic_load_n(&the_switch.invitation, __ATOMIC_SEQ_CST);
}

static bool has_new_request(void)
{
	return request() && request() != the_switch.answer;
}

bool attach_is_pending(void)
{
	return has_new_request() || ends[0].inode;
}

bool attach_is_due(void)
{
	return real_time() >= __atomic_load_n(&next_poll, __ATOMIC_RELAXED);
}

static void close_socket_pair(void)
{
	for (int i = 0; i < 2; i++) {
		if (ends[i].inode && inode_of(ends[i].fd) == ends[i].inode)
			KERNEL(close, ends[i].fd);
		ends[i].inode = 0;
	}
}

static void offer_socket(void)
{
	uint64_t answer = request();
	int pair[2] = { -1, -1 };

	close_socket_pair();
	KERNEL(socketpair, AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, (long)pair);
	for (int i = 0; i < 2; i++) {
		ends[i].fd = pair[i];
		ends[i].inode = inode_of(pair[i]);
	}
	the_switch.socket = pair[1];
	__atomic_store_n(&the_switch.answer, answer, __ATOMIC_RELEASE);
	answered_at = real_time();
	if (ends[0].inode)
		KERNEL(poll, (long)&(struct pollfd){ pair[0], POLLIN }, 1, SWITCH_WAIT_NS / 1000000);
}

static long receive_descriptor(int socket)
{
	union {
		struct cmsghdr head;
		char room[CMSG_SPACE(sizeof(int))];
	} control = { 0 };
	struct msghdr message = { .msg_iov = &(struct iovec){ &(char){ 0 }, 1 },
				  .msg_iovlen = 1,
				  .msg_control = &control,
				  .msg_controllen = CMSG_LEN(sizeof(int)) };
	long result = KERNEL(recvmsg, socket, (long)&message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
	int fd = -EPROTO;

	if (result > 0 && control.head.cmsg_type == SCM_RIGHTS && control.head.cmsg_len == CMSG_LEN(sizeof(fd)))
		__builtin_memcpy(&fd, CMSG_DATA(&control.head), sizeof(fd));
	return result < 0 ? result : fd;
}

long attach_take_arena(void)
{
	if (has_new_request())
		offer_socket();
	if (!ends[0].inode)
		return -ENOENT;

	long fd = request() && inode_of(ends[0].fd) == ends[0].inode ? receive_descriptor(ends[0].fd) : -ENOENT;
	if (fd == -EAGAIN && real_time() - answered_at < GIVE_UP_NS)
		__atomic_store_n(&next_poll, real_time() + POLL_INTERVAL_NS, __ATOMIC_RELAXED);
	else
		close_socket_pair();
	return fd;
}

void attach_forget(void)
{
	close_socket_pair();
	the_switch.invitation = 0;
}
