/* Sends and receives descriptors as SCM_RIGHTS. */
#include "common/packet.h"

#include <string.h>
#include <sys/socket.h>

#include "common/macros.h"

union rights {
	struct cmsghdr header;
	char room[CMSG_SPACE(PACKET_FDS_MAX * sizeof(int))];
};

ssize_t packet_send(int socket, const void *bytes, size_t size, const int *fds, size_t count)
{
	union rights rights = { .room = "" };
	struct msghdr message = { .msg_iov = &(struct iovec){ (void *)bytes, size }, .msg_iovlen = 1 };

	if (count) {
		size_t length = MIN(count, PACKET_FDS_MAX) * sizeof(int);

		rights.header = (struct cmsghdr){ CMSG_LEN(length), SOL_SOCKET, SCM_RIGHTS };
		memcpy(CMSG_DATA(&rights.header), fds, length);
		message.msg_control = &rights;
		message.msg_controllen = CMSG_SPACE(length);
	}
	return sendmsg(socket, &message, MSG_NOSIGNAL);
}

ssize_t packet_receive(int socket, void *bytes, size_t size, int flags, int *fds, size_t *count)
{
	union rights rights = { .room = "" };
	size_t room = TAKE(*count, 0);
	struct msghdr message = {
		.msg_iov = &(struct iovec){ bytes, size },
		.msg_iovlen = 1,
		.msg_control = &rights,
		/* Without padding, so that the kernel installs no more than fit. */
		.msg_controllen = CMSG_LEN(MIN(room, PACKET_FDS_MAX) * sizeof(int)),
	};
	ssize_t length = recvmsg(socket, &message, flags | MSG_CMSG_CLOEXEC);

	if (length >= 0 && rights.header.cmsg_level == SOL_SOCKET && rights.header.cmsg_type == SCM_RIGHTS) {
		*count = (rights.header.cmsg_len - CMSG_LEN(0)) / sizeof(int);
		memcpy(fds, CMSG_DATA(&rights.header), *count * sizeof(int));
	}
	return length;
}
