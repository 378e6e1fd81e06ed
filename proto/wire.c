/* Sending and receiving messages, on sockets that block and on those that do not. */
#include "proto/wire.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

union control {
	struct cmsghdr header;
	char space[CMSG_SPACE(WIRE_DESCRIPTORS * sizeof(int))];
};

int wire_address(struct sockaddr_un *address, const char *path)
{
	size_t length = strlen(path);

	*address = (struct sockaddr_un){ .sun_family = AF_UNIX };
	if (length >= sizeof(address->sun_path))
		return -ENAMETOOLONG;
	memcpy(address->sun_path, path, length + 1);
	return 0;
}

void wire_clear(struct wire_message *wire)
{
	for (size_t i = 0; i < wire->fd_count; i++)
		close(wire->fds[i]);
	free(wire->bytes);
	*wire = (struct wire_message){ 0 };
}

int wire_pack(struct wire_message *wire, const ProtobufCMessage *message, uint32_t flags, size_t limit)
{
	size_t size = protobuf_c_message_get_packed_size(message);

	if (size > limit)
		return -EMSGSIZE;
	wire->bytes = malloc(size ?: 1);
	if (!wire->bytes)
		return -ENOMEM;
	protobuf_c_message_pack(message, wire->bytes);
	wire->header = (struct wire_header){ .size = size, .flags = flags };
	return 0;
}

/* What is left of the header, or else of the message. */
static struct iovec next_part(struct wire_message *wire)
{
	if (wire->moved < sizeof(wire->header))
		return (struct iovec){ (char *)&wire->header + wire->moved, sizeof(wire->header) - wire->moved };

	size_t offset = wire->moved - sizeof(wire->header);
	return (struct iovec){ wire->bytes + offset, wire->header.size - offset };
}

static void attach_descriptors(const struct wire_message *wire, struct msghdr *message, union control *control)
{
	size_t size = wire->fd_count * sizeof(int);

	control->header.cmsg_len = CMSG_LEN(size);
	control->header.cmsg_level = SOL_SOCKET;
	control->header.cmsg_type = SCM_RIGHTS;
	memcpy(control->space + CMSG_LEN(0), wire->fds, size);
	message->msg_control = control;
	message->msg_controllen = CMSG_SPACE(size);
}

int wire_send(struct wire_message *wire, int socket)
{
	for (struct iovec part; (part = next_part(wire)).iov_len;) {
		struct msghdr message = { .msg_iov = &part, .msg_iovlen = 1 };
		union control control = { .space = { 0 } };

		if (!wire->moved && wire->fd_count)
			attach_descriptors(wire, &message, &control);

		ssize_t sent = TEMP_FAILURE_RETRY(sendmsg(socket, &message, MSG_NOSIGNAL));
		if (sent < 0)
			return -errno;
		wire->moved += sent;
	}
	return 0;
}

static int take_descriptors(struct wire_message *wire, const struct msghdr *message)
{
	const struct cmsghdr *part = CMSG_FIRSTHDR(message);

	if (part && part->cmsg_level == SOL_SOCKET && part->cmsg_type == SCM_RIGHTS) {
		size_t size = part->cmsg_len - CMSG_LEN(0);

		memcpy(wire->fds + wire->fd_count, CMSG_DATA(part), size);
		wire->fd_count += size / sizeof(int);
	}
	return message->msg_flags & MSG_CTRUNC ? -EBADMSG : 0;
}

static int receive_part(struct wire_message *wire, int socket)
{
	struct iovec part = next_part(wire);
	union control control;
	struct msghdr message = {
		.msg_iov = &part,
		.msg_iovlen = 1,
		.msg_control = &control,
		/* Without padding, so that the kernel installs no more than fit. */
		.msg_controllen = CMSG_LEN((WIRE_DESCRIPTORS - wire->fd_count) * sizeof(int)),
	};

	ssize_t received = TEMP_FAILURE_RETRY(recvmsg(socket, &message, MSG_CMSG_CLOEXEC));
	if (received <= 0)
		return received ? -errno : -ECONNRESET;
	wire->moved += received;
	return take_descriptors(wire, &message);
}

static int receive_up_to(struct wire_message *wire, int socket, size_t end)
{
	int result = 0;

	while (!result && wire->moved < end)
		result = receive_part(wire, socket);
	return result;
}

int wire_receive(struct wire_message *wire, int socket, size_t limit)
{
	int result = receive_up_to(wire, socket, sizeof(wire->header));

	if (result < 0)
		return result;
	if (wire->header.size > limit)
		return -EMSGSIZE;
	if (!wire->bytes)
		wire->bytes = malloc(wire->header.size ?: 1);
	if (!wire->bytes)
		return -ENOMEM;

	result = receive_up_to(wire, socket, sizeof(wire->header) + wire->header.size);
	if (!result)
		wire->moved = 0;
	return result;
}
