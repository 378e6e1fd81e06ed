/*
 * The control socket: how to ask the recorder of a capture that is still open for what it has so far.
 *
 * The recorder listens on an AF_UNIX SOCK_SEQPACKET socket beside its file, so whoever knows the file's name finds it,
 * whichever daemon started it. It serves its own user and root. A connection carries one request and one reply, each
 * a struct live_message. A recorder that hangs up without a reply has finished its file.
 */
#pragma once

#include <stdint.h>

/* The socket's name is this, and 16 hexadecimal digits: the FNV-1a hash of the last part of the file's name. */
#define LIVE_PREFIX ".ppd-live-"

enum live_kind {
	LIVE_VIEW = 1, /* the reply names a file in the same folder, which lasts as long as the connection */
	LIVE_SNAPSHOT, /* `text` is an absolute path, or empty to let the recorder pick one. The reply has the path */
	LIVE_DONE,
	LIVE_FAILED, /* `code` is an enum error_code, and `text` its message */
};

struct live_message {
	uint32_t kind;
	uint32_t code;
	char text[4088]; /* ends with a NUL */
};
