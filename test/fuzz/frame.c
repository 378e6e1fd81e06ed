/*
 * Fuzzes the framing of the protocol. The input is a size of piece, a count of descriptors, and the bytes that a peer
 * sends in such pieces. Each message that comes whole must be the bytes that were sent, and is unpacked both ways.
 */
#include "proto/wire.h"

#include <errno.h>
#include <sys/socket.h>

#include "common/memory.h"
#include "proto/ppd.pb-c.h"
#include "test/fuzz/fuzz.h"

#define DESCRIPTORS_MAX (2 * WIRE_DESCRIPTORS)

static void send_piece(int socket, struct cursor piece, size_t descriptors)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(DESCRIPTORS_MAX * sizeof(int))] = { 0 };
	struct iovec part = { (void *)piece.next, cursor_left(&piece) };
	struct msghdr message = { .msg_iov = &part, .msg_iovlen = 1 };

	if (descriptors) {
		message.msg_control = control;
		message.msg_controllen = CMSG_SPACE(descriptors * sizeof(int));
		*(struct cmsghdr *)control =
			(struct cmsghdr){ CMSG_LEN(descriptors * sizeof(int)), SOL_SOCKET, SCM_RIGHTS };
		for (size_t i = 0; i < descriptors; i++)
			memcpy(control + CMSG_LEN(i * sizeof(int)), &(int){ STDERR_FILENO }, sizeof(int));
	}
	REQUIRE(sendmsg(socket, &message, 0) == (ssize_t)part.iov_len);
}

/* What was unpacked must pack again, since ppdd passes requests on. */
static void unpack(const ProtobufCMessageDescriptor *kind, const struct wire_message *wire)
{
	ProtobufCMessage *message = protobuf_c_message_unpack(kind, NULL, wire->header.size, wire->bytes);
	_cleanup_(wire_clear) struct wire_message again = { 0 };

	if (!message)
		return;
	REQUIRE(wire_pack(&again, message, 0, WIRE_REPLY_LIMIT) == 0);
	protobuf_c_message_free_unpacked(message, NULL);
}

/* Takes the messages that have come. `sent` starts at the first of them. False if the connection is to be dropped. */
static bool receive(int socket, struct wire_message *wire, struct cursor *sent)
{
	int result;

	while (!(result = wire_receive(wire, socket, WIRE_REQUEST_LIMIT))) {
		struct cursor header = take_bytes(sent, sizeof(wire->header));
		struct cursor body = take_bytes(sent, wire->header.size);

		REQUIRE(!memcmp(header.next, &wire->header, sizeof(wire->header)));
		REQUIRE(cursor_left(&body) == wire->header.size && !memcmp(body.next, wire->bytes, wire->header.size));
		unpack(&ppd__request__descriptor, wire);
		unpack(&ppd__reply__descriptor, wire);
		wire_clear(wire);
	}
	REQUIRE(result == -EAGAIN || result == -EMSGSIZE || result == -EBADMSG);
	return result == -EAGAIN;
}

static void converse(struct cursor in)
{
	size_t piece = 1 + 4 * take_number(&in, 1), descriptors = take_number(&in, 1) % (DESCRIPTORS_MAX + 1);
	_cleanup_(wire_clear) struct wire_message wire = { 0 };
	struct cursor sent = in;
	bool is_open = true;
	int ends[2];

	REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
	while (is_open && cursor_left(&in)) {
		send_piece(ends[0], take_bytes(&in, piece), descriptors);
		is_open = receive(ends[1], &wire, &sent);
	}
	close(ends[0]);
	REQUIRE(!is_open || wire_receive(&wire, ends[1], WIRE_REQUEST_LIMIT) == -ECONNRESET);
	close(ends[1]);
}

/* One that leaked would be above the two sockets. */
static int highest_of_next_descriptors(void)
{
	int fds[DESCRIPTORS_MAX + 3];

	for (size_t i = 0; i < COUNT_OF(fds); i++)
		fds[i] = dup(STDERR_FILENO);
	for (size_t i = 0; i < COUNT_OF(fds); i++)
		close(fds[i]);
	return fds[COUNT_OF(fds) - 1];
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	int before = highest_of_next_descriptors();

	converse(cursor_over(data, size));
	REQUIRE(highest_of_next_descriptors() == before);
	return 0;
}
