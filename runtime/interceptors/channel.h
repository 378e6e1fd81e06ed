/* Logs transfers through channels: pipes, sockets and eventfds, which order their sender before their receiver. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include "proto/event.h"

/* One call that may move bytes. Begin it before the call: afterwards the descriptor may be closed. */
struct transfer {
	uint64_t channel; /* 0 if the descriptor orders nothing */
	enum channel_flags flags;
	bool modelled;
	bool signals;	/* it is a signalfd */
	uint64_t stamp; /* of a send */
};

/* `to` is the address that a datagram is sent to, or NULL. */
struct transfer begin_send(int fd, bool modelled, const struct sockaddr *to, socklen_t to_size);
struct transfer begin_receive(int fd, bool modelled);

/* `result` is what the call returned. These also log what a modelled call did to the pieces. */
void end_send(const struct transfer *transfer, const struct iovec *pieces, size_t count, long result);
void end_receive(const struct transfer *transfer, const struct iovec *pieces, size_t count, long result);

/* For bytes that went by unseen, as through a stdio buffer. The stamp is from before they were sent. */
void log_unseen_send(int fd, uint64_t stamp);
void log_unseen_receive(int fd);

/* Logs that `fd` was seen to be readable. */
void log_readable(int fd);

/* Logs that `fd` is about to be closed. */
void log_close(int fd);

/* Logs that `fd` is a new eventfd or signalfd. */
void log_new_descriptor(int fd);

/* The name of the file that `fd` is open on, or 0. */
uint64_t file_name_of(int fd);

/* getsockopt() at the level SOL_SOCKET. It leaves errno alone. */
int socket_option(int fd, int option, void *value, socklen_t size);

/* Names an address as both of its users see it, or returns 0 for an unnamed socket. */
uint64_t address_name(const struct sockaddr *address, socklen_t size);
uint64_t own_address_name(int fd);
uint64_t peer_address_name(int fd);

/* For a call that fills in an address: the room for it before the call, and the writes after. */
static inline socklen_t room_for(const void *address, const socklen_t *size)
{
	return address && size ? *size : 0;
}

void wrote_address(struct sockaddr *address, socklen_t *size, socklen_t room);

/* socket.c: call it before a descriptor is closed. If accept() gave it, the next accept() that does will follow. */
void log_connection_end(int fd);
