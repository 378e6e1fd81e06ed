/*
 * Descriptors that a caller or its child sends unasked. Closing one can wait for as long as its sender likes: a file
 * waits for its FUSE server, and a socket with SO_LINGER for its peer.
 */
#pragma once

#include "daemon/server/server.h"
#include "proto/wire.h"

/* Leaves only folders in the message. Other threads close the rest. False if too many of the user's are stuck. */
bool unwanted_fds_remove(struct server *server, uid_t uid, struct wire_message *wire);

/* How many of the user's are still being closed. */
size_t unwanted_fds_count(struct server *server, uid_t uid);

/*
 * The kernel itself drops the descriptors that are not received, as when a socket is closed. That can only linger,
 * which a signal ends. So while this is on, signals interrupt the calling thread, and restart what can be restarted.
 */
void unwanted_fds_interrupt(bool is_on);
