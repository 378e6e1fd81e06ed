/*
 * How messages travel on a Unix stream socket: a header, then one packed message of ppd.proto.
 * Descriptors go with the header's first byte. Functions that can fail return a negative errno value.
 */
#pragma once

#include <protobuf-c/protobuf-c.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/un.h>

/* The versions of the protocol that this build speaks. New fields and requests need no new version. */
#define PROTOCOL_OLDEST 1
#define PROTOCOL_NEWEST 1

#define SOCKET_VARIABLE "PPD_SOCKET"
#define SOCKET_DEFAULT "/run/ppd/ppdd.sock"

/* A private daemon is this program of the private folder, with this option, and its client on this descriptor. */
#define PRIVATE_PROGRAM "ppdd"
#define PRIVATE_OPTION "--private"
#define PRIVATE_SOCKET 3

#define WIRE_REQUEST_LIMIT (4U << 20)
#define WIRE_REPLY_LIMIT (256U << 20)
#define WIRE_DESCRIPTORS 4

enum wire_flags {
	WIRE_MORE = 1, /* another reply to the same request follows; so ppdd can relay without unpacking */
};

/* Little-endian. */
struct wire_header {
	uint32_t size; /* of the message */
	uint32_t flags;
};

/* A packed message on its way in or out. A zeroed one is empty. It owns its bytes and descriptors. */
struct wire_message {
	struct wire_header header;
	uint8_t *bytes;
	int fds[WIRE_DESCRIPTORS];
	size_t fd_count;
	size_t moved; /* bytes sent or received so far, the header included */
};

/* The address of the socket at `path`, or -ENAMETOOLONG. */
int wire_address(struct sockaddr_un *address, const char *path);

/* Frees what the message holds, and leaves it empty. It also serves as a cleanup function. */
void wire_clear(struct wire_message *wire);

/* Packs `message` into an empty `wire`. -EMSGSIZE if it is longer than `limit`. */
int wire_pack(struct wire_message *wire, const ProtobufCMessage *message, uint32_t flags, size_t limit);

/* Sends what is left of the message. After -EAGAIN, call it again. It never raises SIGPIPE. */
int wire_send(struct wire_message *wire, int socket);

/*
 * Receives the rest of a message, which can then be sent on. After -EAGAIN, call it again. Gives
 * -ECONNRESET when the peer has gone, -EMSGSIZE past `limit`, and -EBADMSG if descriptors were dropped.
 */
int wire_receive(struct wire_message *wire, int socket, size_t limit);
