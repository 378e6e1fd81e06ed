/* The calls that make and connect sockets, and ask for their addresses. */
#include <errno.h>
#include <unistd.h>

#include "runtime/interceptors/channel.h"
#include "runtime/interceptors/interceptor.h"

static void log_pair(const int ends[2], bool modelled)
{
	uint64_t first = file_name_of(ends[0]);

	LOG_NOW(EVENT_CONNECT, first, first);
	LOG_NOW(EVENT_ACCEPT, file_name_of(ends[1]), first);
	writes(ends, modelled ? 2 * sizeof(*ends) : 0);
}

ACQUIRING(int, socketpair, (int family, int type, int protocol, int *ends), (family, type, protocol, ends),
	  if (!result) log_pair(ends, modelled))

/* A Unix socket that connects has no address as a rule, so it is named by its process. */
static uint64_t caller_name(int fd, bool accepted)
{
	int family = 0;
	struct ucred peer = { 0 };

	socket_option(fd, SO_DOMAIN, &family, sizeof(family));
	if (family != AF_UNIX)
		return accepted ? peer_address_name(fd) : own_address_name(fd);
	if (!accepted)
		return REAL(getpid)();
	socket_option(fd, SO_PEERCRED, &peer, sizeof(peer));
	return peer.pid;
}

static void log_connect(uint64_t stamp, int fd, const struct sockaddr *address, socklen_t size, int result)
{
	int type = 0;

	if ((result && errno != EINPROGRESS) || socket_option(fd, SO_TYPE, &type, sizeof(type)) || type == SOCK_DGRAM)
		return;

	/* Only the peer's own name is sure to be the one that it listens on. */
	uint64_t listener = (result == 0 ? peer_address_name(fd) : 0) ?: address_name(address, size);
	LOG_AT(stamp, EVENT_CONNECT, file_name_of(fd), name_mix(listener, caller_name(fd, false)));
}

/* The worker treats the descriptor's number as the address of an object. No program has memory this low. */
#define DESCRIPTORS_MAX (1 << 20)

static bool was_accepted[DESCRIPTORS_MAX];

static bool is_followed(int fd)
{
	return fd > 0 && fd < DESCRIPTORS_MAX;
}

void log_connection_end(int fd)
{
	if (is_followed(fd) && __atomic_exchange_n(&was_accepted[fd], false, __ATOMIC_RELAXED))
		LOG_NOW(EVENT_DESCRIPTOR_CLOSE, fd);
}

static void log_accept(int fd)
{
	if (is_followed(fd)) {
		__atomic_store_n(&was_accepted[fd], true, __ATOMIC_RELAXED);
		LOG_NOW(EVENT_DESCRIPTOR_REUSE, fd);
	}
	LOG_NOW(EVENT_ACCEPT, file_name_of(fd), name_mix(own_address_name(fd), caller_name(fd, true)));
}

/* For calls that fill in `address` and `size`. `effects` are logged first, whoever the caller is. */
#define GET_ADDRESS(name, parameters, arguments, effects)                                                              \
	INTERCEPTOR(int, name, UNWRAP parameters)                                                                      \
	{                                                                                                              \
		if (!recording())                                                                                      \
			return NEXT(name) arguments;                                                                   \
		bool modelled = MODEL_CALL(name);                                                                      \
		socklen_t room = room_for(address, size);                                                              \
		int result = NEXT(name) arguments;                                                                     \
		if (result < 0)                                                                                        \
			return result;                                                                                 \
		effects;                                                                                               \
		if (modelled)                                                                                          \
			wrote_address(address, size, room);                                                            \
		return result;                                                                                         \
	}

/* clang-format off */
STAMPED(int, connect, (int fd, const struct sockaddr *address, socklen_t size), (fd, address, size),
	log_connect(stamp, fd, address, size, result))
GET_ADDRESS(accept, (int fd, struct sockaddr *address, socklen_t *size), (fd, address, size), log_accept(result))
GET_ADDRESS(accept4, (int fd, struct sockaddr *address, socklen_t *size, int options), (fd, address, size, options),
	    log_accept(result))
GET_ADDRESS(getsockname, (int fd, struct sockaddr *address, socklen_t *size), (fd, address, size), )
GET_ADDRESS(getpeername, (int fd, struct sockaddr *address, socklen_t *size), (fd, address, size), )
GET_ADDRESS(getsockopt, (int fd, int level, int option, void *address, socklen_t *size),
	    (fd, level, option, address, size), )

QUIET(socket) QUIET(bind) QUIET(listen) QUIET(setsockopt)
	/* clang-format on */
