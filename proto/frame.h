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

#define FRAME_REQUEST_LIMIT (4U << 20)
#define FRAME_REPLY_LIMIT (256U << 20)
#define FRAME_DESCRIPTORS 4

enum frame_flags {
	FRAME_MORE = 1, /* another reply to the same request follows; so ppdd can relay without unpacking */
};

/* Little-endian. */
struct frame_header {
	uint32_t size; /* of the message */
	uint32_t flags;
};

/* A frame on its way in or out. A zeroed one is empty. It owns its bytes and descriptors. */
struct frame {
	struct frame_header header;
	uint8_t *bytes;
	int fds[FRAME_DESCRIPTORS];
	size_t fd_count;
	size_t moved; /* bytes sent or received so far, the header included */
};

/* The address of the socket at `path`, or -ENAMETOOLONG. */
int frame_address(struct sockaddr_un *address, const char *path);

/* Frees what the frame holds, and leaves it empty. It also serves as a cleanup function. */
void frame_clear(struct frame *frame);

/* Fills an empty frame. -EMSGSIZE if the message is longer than `limit`. */
int frame_pack(struct frame *frame, const ProtobufCMessage *message, uint32_t flags, size_t limit);

/* Sends what is left of the frame. After -EAGAIN, call it again. It never raises SIGPIPE. */
int frame_send(struct frame *frame, int socket);

/*
 * Receives the rest of a frame, which can then be sent on. After -EAGAIN, call it again. Gives
 * -ECONNRESET when the peer has gone, -EMSGSIZE past `limit`, and -EBADMSG if descriptors were dropped.
 */
int frame_receive(struct frame *frame, int socket, size_t limit);
