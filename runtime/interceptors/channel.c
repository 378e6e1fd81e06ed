/* Finds which channel a descriptor leads to, and logs the transfers through it. */
#include "runtime/interceptors/channel.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "runtime/interceptors/interceptor.h"
#include "runtime/procfs.h"

#define CACHE_SIZE 1024

/* The inode of a socket, above the low byte of its type. Numbers are not reused, so no entry goes stale. */
static uint64_t socket_types[CACHE_SIZE];

/* By descriptor. Those with no inode of their own are told apart through /proc, which is slow. */
enum {
	ANONYMOUS_UNKNOWN,
	ANONYMOUS_OTHER,
	ANONYMOUS_SIGNALFD,
	ANONYMOUS_EVENTFD /* plus 1 plus its id */
};
static uint32_t anonymous_kinds[CACHE_SIZE];

static uint64_t hash_bytes(uint64_t hash, const void *start, size_t size)
{
	typedef uint64_t unaligned_word __attribute__((aligned(1), may_alias));
	const unsigned char *bytes = start;

	for (; size >= sizeof(uint64_t); size -= sizeof(uint64_t), bytes += sizeof(uint64_t))
		hash = name_mix(hash, *(const unaligned_word *)bytes);
	while (size--)
		hash = name_mix(hash, *bytes++);
	return hash;
}

static uint64_t checksum_of(const unsigned char *bytes, size_t size)
{
	uint64_t start = hash_bytes(1, bytes, smaller(size, sizeof(uint64_t)));

	return bytes[0] | (start & 0xffffff00) | hash_bytes(1, bytes, smaller(size, MARK_SPAN)) << 32;
}

/* One host has many addresses, and a wildcard stands for them all, so only the port counts. */
uint64_t address_name(const struct sockaddr *address, socklen_t size)
{
	if (size <= sizeof(address->sa_family))
		return 0;
	if (address->sa_family == AF_INET || address->sa_family == AF_INET6)
		return name_mix(AF_INET, ((const struct sockaddr_in *)address)->sin_port);

	const char *path = (const char *)address + sizeof(address->sa_family);
	size_t length = smaller(size, sizeof(struct sockaddr_un)) - sizeof(address->sa_family);
	if (address->sa_family != AF_UNIX || !path[0])
		return hash_bytes(address->sa_family, path, length);

	/* Two processes may reach one socket file by different paths. */
	length = REAL(strnlen)(path, length);
	const char *slash = REAL(memrchr)(path, '/', length);
	return slash ? hash_bytes(AF_UNIX, slash + 1, path + length - slash - 1) : hash_bytes(AF_UNIX, path, length);
}

static uint64_t name_from(__typeof__(&getsockname) get, int fd)
{
	struct sockaddr_storage address;
	socklen_t size = sizeof(address);

	if (KEEPING_ERRNO(get(fd, (struct sockaddr *)&address, &size)))
		return 0;
	return address_name((struct sockaddr *)&address, size);
}

uint64_t own_address_name(int fd)
{
	return name_from(REAL(getsockname), fd);
}

uint64_t peer_address_name(int fd)
{
	return name_from(REAL(getpeername), fd);
}

static uint64_t identify(int fd, struct stat *status)
{
	return KEEPING_ERRNO(REAL(fstat)(fd, status)) ? 0 : name_mix(status->st_dev, status->st_ino);
}

uint64_t file_name_of(int fd)
{
	struct stat status;

	return identify(fd, &status);
}

int socket_option(int fd, int option, void *value, socklen_t size)
{
	return KEEPING_ERRNO(REAL(getsockopt)(fd, SOL_SOCKET, option, value, &size));
}

static int socket_type(int fd, uint64_t inode)
{
	uint64_t *slot = &socket_types[inode % CACHE_SIZE];
	uint64_t entry = __atomic_load_n(slot, __ATOMIC_RELAXED);

	if (entry >> 8 == inode)
		return (uint8_t)entry;

	int type = 0;
	if (socket_option(fd, SO_TYPE, &type, sizeof(type)) == 0)
		__atomic_store_n(slot, inode << 8 | type, __ATOMIC_RELAXED);
	return type;
}

static uint32_t read_anonymous_kind(int fd)
{
	char text[256];

	read_numbered_file(text, sizeof(text), "/proc/thread-self/fdinfo/", fd, "");

	const char *id = REAL(strstr)(text, "eventfd-id:");
	if (id)
		return ANONYMOUS_EVENTFD + 1 + first_number(id);
	if (REAL(strstr)(text, "eventfd-count:"))
		return ANONYMOUS_EVENTFD;
	return REAL(strstr)(text, "sigmask:") ? ANONYMOUS_SIGNALFD : ANONYMOUS_OTHER;
}

static uint32_t anonymous_kind(int fd)
{
	if (fd >= CACHE_SIZE)
		return read_anonymous_kind(fd);

	uint32_t kind = __atomic_load_n(&anonymous_kinds[fd], __ATOMIC_RELAXED);
	if (kind == ANONYMOUS_UNKNOWN) {
		kind = read_anonymous_kind(fd);
		__atomic_store_n(&anonymous_kinds[fd], kind, __ATOMIC_RELAXED);
	}
	return kind;
}

static void forget_descriptor(int fd)
{
	if (fd >= 0 && fd < CACHE_SIZE)
		__atomic_store_n(&anonymous_kinds[fd], ANONYMOUS_UNKNOWN, __ATOMIC_RELAXED);
}

/* Sets *datagrams if the channel is better named by an address. */
static struct transfer describe(int fd, bool *datagrams)
{
	struct stat status;
	uint64_t name = identify(fd, &status);

	*datagrams = false;
	if (name && S_ISFIFO(status.st_mode))
		return (struct transfer){ .channel = name };
	if (name && S_ISSOCK(status.st_mode)) {
		int type = socket_type(fd, status.st_ino);

		*datagrams = type == SOCK_DGRAM;
		return (struct transfer){ .channel = name,
					  .flags = CHANNEL_SOCKET | (type == SOCK_STREAM ? 0 : CHANNEL_MESSAGES) };
	}

	uint32_t kind = name && !(status.st_mode & S_IFMT) ? anonymous_kind(fd) : ANONYMOUS_OTHER;
	if (kind >= ANONYMOUS_EVENTFD)
		return (struct transfer){ .channel = name_mix(ANONYMOUS_EVENTFD, kind), .flags = CHANNEL_MESSAGES };
	return (struct transfer){ .signals = kind == ANONYMOUS_SIGNALFD };
}

static void name_by_address(struct transfer *transfer, uint64_t name)
{
	if (name) {
		transfer->channel = name;
		transfer->flags = CHANNEL_MESSAGES;
	}
}

struct transfer begin_send(int fd, bool modelled, const struct sockaddr *to, socklen_t to_size)
{
	bool datagrams;
	struct transfer transfer = describe(fd, &datagrams);

	if (datagrams)
		name_by_address(&transfer, to ? address_name(to, to_size) : peer_address_name(fd));
	transfer.modelled = modelled;
	transfer.stamp = transfer.channel ? stamp_now() : 0;
	return transfer;
}

struct transfer begin_receive(int fd, bool modelled)
{
	bool datagrams;
	struct transfer transfer = describe(fd, &datagrams);

	if (datagrams)
		name_by_address(&transfer, own_address_name(fd));
	transfer.modelled = modelled;
	return transfer;
}

void end_send(const struct transfer *transfer, const struct iovec *pieces, size_t count, long result)
{
	size_t left = bytes_of(result);

	for (const struct iovec *piece = pieces; left && piece < pieces + count; piece++) {
		size_t size = smaller(left, piece->iov_len);

		if (transfer->modelled)
			reads(piece->iov_base, size);
		if (transfer->channel && size)
			LOG_AT(transfer->stamp, EVENT_SEND, transfer->channel, size, piece->iov_base, transfer->flags,
			       checksum_of(piece->iov_base, size));
		left -= size;
	}
	if (result == 0 && transfer->flags & CHANNEL_MESSAGES)
		LOG_AT(transfer->stamp, EVENT_SEND, transfer->channel, 0, 0, transfer->flags);
	note_blocked();
}

static void log_signals(const struct signalfd_siginfo *signals, size_t size)
{
	for (size_t i = 0; i < size / sizeof(*signals); i++)
		LOG_NOW(EVENT_SIGNAL_TAKE, signals[i].ssi_signo);
}

void end_receive(const struct transfer *transfer, const struct iovec *pieces, size_t count, long result)
{
	size_t left = bytes_of(result);
	enum channel_flags flags = transfer->flags;

	note_blocked();
	if (transfer->channel && result == 0 && count && pieces->iov_len)
		LOG_NOW(EVENT_RECEIVE, transfer->channel, 0, 0, flags | CHANNEL_END);
	for (const struct iovec *piece = pieces; left && piece < pieces + count; piece++) {
		size_t size = smaller(left, piece->iov_len);

		if (transfer->channel && size)
			LOG_NOW(EVENT_RECEIVE, transfer->channel, size, piece->iov_base, flags,
				checksum_of(piece->iov_base, size));
		if (transfer->signals)
			log_signals(piece->iov_base, size);
		if (transfer->modelled)
			writes(piece->iov_base, size);
		/* A peek does not move on, so counting cannot place its later pieces. */
		if (flags & CHANNEL_PEEK)
			flags |= CHANNEL_MESSAGES;
		left -= size;
	}
}

void log_unseen_send(int fd, uint64_t stamp)
{
	struct transfer transfer = begin_send(fd, false, NULL, 0);

	if (transfer.channel)
		LOG_AT(stamp, EVENT_SEND, transfer.channel, 0, 0, transfer.flags | CHANNEL_MESSAGES);
}

static void log_empty_receive(int fd, enum channel_flags flags)
{
	struct transfer transfer = begin_receive(fd, false);

	if (transfer.channel)
		LOG_NOW(EVENT_RECEIVE, transfer.channel, 0, 0, transfer.flags | flags);
}

void log_unseen_receive(int fd)
{
	log_empty_receive(fd, CHANNEL_MESSAGES);
}

void log_readable(int fd)
{
	log_empty_receive(fd, CHANNEL_PEEK);
}

static bool is_writable(int fd)
{
	int flags = KEEPING_ERRNO(REAL(fcntl)(fd, F_GETFL));

	return flags >= 0 && (flags & O_ACCMODE) != O_RDONLY;
}

void log_close(int fd)
{
	struct stat status;
	uint64_t name = identify(fd, &status);

	forget_descriptor(fd);
	if (name && S_ISSOCK(status.st_mode))
		LOG_NOW(EVENT_SEND, name, 0, 0, CHANNEL_SOCKET | CHANNEL_END);
	else if (name && S_ISFIFO(status.st_mode) && is_writable(fd))
		LOG_NOW(EVENT_SEND, name, 0, 0, CHANNEL_END);
}

void log_new_descriptor(int fd)
{
	forget_descriptor(fd);

	/* The kernel reuses the ids of eventfds. Before Linux 5.2 it shows none, and all are one channel. */
	uint32_t kind = fd >= 0 ? anonymous_kind(fd) : ANONYMOUS_OTHER;
	if (kind > ANONYMOUS_EVENTFD)
		LOG_NOW(EVENT_CHANNEL_OPEN, name_mix(ANONYMOUS_EVENTFD, kind));
}

/* The kernel reports the whole size of an address even when it cut that to the room. */
void wrote_address(struct sockaddr *address, socklen_t *size, socklen_t room)
{
	if (address && size) {
		WRITES(size);
		writes(address, smaller(*size, room));
	}
}
