/* Gets the arena of a recorder that wants to attach, without ever waiting long for it. */
#include "runtime/attach.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "runtime/effects.h"
#include "runtime/kernel.h"

#define LOOK_AGAIN_NS 200000
#define GIVE_UP_NS 5000000000

/* The program may close any descriptor and get its number again, so each is known by its inode too. */
static struct {
	int fd;
	uint64_t inode; /* 0 while there is no socket */
} ends[2];

static uint64_t answered_at, next_look;

static uint64_t inode_of(int fd)
{
	struct stat status = { 0 };

	return !KERNEL(fstat, fd, (long)&status) && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
}

static uint64_t invitation(void)
{
	return __atomic_load_n(&the_switch.invitation, __ATOMIC_SEQ_CST);
}

static bool is_new(void)
{
	return invitation() && invitation() != the_switch.answer;
}

bool invitation_is_open(void)
{
	return is_new() || ends[0].inode;
}

bool invitation_is_due(void)
{
	return real_time() >= __atomic_load_n(&next_look, __ATOMIC_RELAXED);
}

static void hang_up(void)
{
	for (int i = 0; i < 2; i++) {
		if (ends[i].inode && inode_of(ends[i].fd) == ends[i].inode)
			KERNEL(close, ends[i].fd);
		ends[i].inode = 0;
	}
}

static void offer_socket(void)
{
	uint64_t answer = invitation();
	int pair[2] = { -1, -1 };

	hang_up();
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

long invitation_answer(void)
{
	if (is_new())
		offer_socket();
	if (!ends[0].inode)
		return -ENOENT;

	long fd = invitation() && inode_of(ends[0].fd) == ends[0].inode ? receive_descriptor(ends[0].fd) : -ENOENT;
	if (fd == -EAGAIN && real_time() - answered_at < GIVE_UP_NS)
		__atomic_store_n(&next_look, real_time() + LOOK_AGAIN_NS, __ATOMIC_RELAXED);
	else
		hang_up();
	return fd;
}

void invitation_forget(void)
{
	hang_up();
	the_switch.invitation = 0;
}
