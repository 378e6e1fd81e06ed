/* Bytes with descriptors, on a Unix socket. Both calls return as send() and recv() do. */
#pragma once

#include <sys/types.h>

#define PACKET_FDS_MAX 64

ssize_t packet_send(int socket, const void *bytes, size_t size, const int *fds, size_t count);

/* *count is the room in `fds`, and becomes the number that came. Any more are closed. */
ssize_t packet_receive(int socket, void *bytes, size_t size, int flags, int *fds, size_t *count);
