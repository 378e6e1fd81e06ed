/*
 * Keeps the shards' processes. Each passes its chunks through a ring in shared memory. A side that has nothing to do
 * says so there and sleeps on their socket, and the other wakes it with a byte.
 */
#include "daemon/replay/parallel/shard_pool.h"

#include <errno.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include "daemon/replay/codegen/jit.h"
#include "daemon/replay/codegen/subprocess.h"
#include "daemon/replay/parallel/shard.h"

/* Enough that a shard can run on while the system gives its processor to the merger or to another. */
#define RING_CHUNKS 64
#define MESSAGE_SIZE 2048

_Static_assert(SHARDS_MAX < CLIENTS_MAX, "each has a socket to each compiler");

struct chunk_ring {
	uint64_t scans;	   /* how many the merger has asked for */
	uint64_t written;  /* chunks */
	uint64_t returned; /* likewise */
	bool is_merger_asleep, is_shard_asleep;
	enum error_code failure; /* not 0: the shard has given up, and writes no more */
	char message[MESSAGE_SIZE];
	struct access_chunk chunks[RING_CHUNKS];
};

static struct shard_process {
	struct chunk_ring *ring;
	struct subprocess process;
	int socket;
} members[SHARDS_MAX], *self;

#define GET(member) __atomic_load_n(&(member), __ATOMIC_SEQ_CST)
#define SET(member, value) __atomic_store_n(&(member), value, __ATOMIC_SEQ_CST)

/* NOLINTNEXTLINE(readability-non-const-parameter): the built-in writes there */
static void wake(bool *is_asleep, int socket)
{
	/* A peer that is gone shows when it is next waited for. */
	if (GET(*is_asleep) && __atomic_exchange_n(is_asleep, false, __ATOMIC_SEQ_CST))
		(void)!write(socket, "", 1);
}

/* Returns false if the peer is gone. */
static bool be_woken(int socket)
{
	char bytes[64];
	ssize_t size = read(socket, bytes, sizeof(bytes));

	return size > 0 || (size < 0 && errno == EINTR);
}

/* For a shard. */
static void await_count(const uint64_t *count, uint64_t wanted)
{
	while (SET(self->ring->is_shard_asleep, true), GET(*count) < wanted)
		if (!be_woken(self->socket))
			_exit(EXIT_SUCCESS);
	SET(self->ring->is_shard_asleep, false);
}

static void publish_chunk(void)
{
	SET(self->ring->written, self->ring->written + 1);
	wake(&self->ring->is_merger_asleep, self->socket);
}

static struct access_chunk *change_chunk(struct access_chunk *full)
{
	struct chunk_ring *ring = self->ring;

	if (full)
		publish_chunk();
	if (ring->written - GET(ring->returned) == RING_CHUNKS)
		await_count(&ring->returned, ring->written - RING_CHUNKS / 2);
	return &ring->chunks[ring->written % RING_CHUNKS];
}

static struct error *serve(struct recording *recording, struct error *(*confine)(void), bool is_eager)
{
	struct replay replay = { 0 };
	struct access_chunk *last;

	TRY(confine());
	await_count(&self->ring->scans, !is_eager);
	TRY(code_load(&replay.code, recording));
	for (uint64_t count = 1;; count++) {
		await_count(&self->ring->scans, count);
		TRY(shard_run(&replay, shard_pool_owners(), self - members, change_chunk, &last));
		TRY(recording_check_reads(recording));
		publish_chunk();
	}
}

static _Noreturn void give_up(const struct error *error)
{
	snprintf(self->ring->message, MESSAGE_SIZE, "%s", error->message);
	SET(self->ring->failure, error->code);
	_exit(EXIT_FAILURE);
}

struct error *shard_pool_start(struct recording *recording, struct error *(*confine)(void), bool is_eager)
{
	for (struct shard_process *member = members; member < members + shard_pool_size(); member++) {
		int pair[2];

		member->ring = mmap(NULL, sizeof(struct chunk_ring), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS,
				    -1, 0);
		if (member->ring == MAP_FAILED || socketpair(AF_UNIX, SOCK_STREAM, 0, pair) < 0 ||
		    !subprocess_fork(&member->process))
			return error_errno(errno, "cannot start a process for the replay");
		close(pair[!!member->process.pid]);
		member->socket = pair[!member->process.pid];
		if (!member->process.pid) {
			self = member;
			jit_become_client(1 + member - members);
			give_up(serve(recording, confine, is_eager));
		}
	}
	return NULL;
}

void shard_pool_stop(void)
{
	for (size_t i = 0; i < shard_pool_size(); i++)
		subprocess_stop(&members[i].process);
	for (size_t i = 0; i < shard_pool_size(); i++)
		subprocess_reap(&members[i].process);
}

void shard_pool_start_scan(void)
{
	for (struct shard_process *member = members; member < members + shard_pool_size(); member++) {
		SET(member->ring->scans, member->ring->scans + 1);
		wake(&member->ring->is_shard_asleep, member->socket);
	}
}

const struct access_chunk *shard_pool_take_chunk(size_t shard)
{
	const struct chunk_ring *ring = members[shard].ring;

	return GET(ring->written) > ring->returned ? &ring->chunks[ring->returned % RING_CHUNKS] : NULL;
}

void shard_pool_return_chunk(size_t shard)
{
	struct chunk_ring *ring = members[shard].ring;

	SET(ring->returned, ring->returned + 1);
	if (GET(ring->written) - ring->returned <= RING_CHUNKS / 2)
		wake(&ring->is_shard_asleep, members[shard].socket);
}

static struct error *failure_of(const struct chunk_ring *ring)
{
	if (GET(ring->failure))
		return error_new(ring->failure, "%.*s", MESSAGE_SIZE, ring->message);
	return error_new(ERROR_UNSUPPORTED,
			 "a process of the replay crashed or ran out of memory: the recording may be damaged");
}

struct error *shard_pool_await(uint32_t shards)
{
	struct pollfd sockets[SHARDS_MAX];

	for (size_t i = 0; i < shard_pool_size(); i++) {
		bool is_awaited = shards >> i & 1;

		sockets[i] = (struct pollfd){ is_awaited ? members[i].socket : -1, POLLIN };
		SET(members[i].ring->is_merger_asleep, is_awaited);
		if (is_awaited && shard_pool_take_chunk(i))
			return NULL;
	}
	if (poll(sockets, shard_pool_size(), -1) < 0 && errno != EINTR)
		return error_errno(errno, "cannot wait for the replay");
	for (size_t i = 0; i < shard_pool_size(); i++)
		if (sockets[i].revents && !be_woken(sockets[i].fd) && !shard_pool_take_chunk(i))
			return failure_of(members[i].ring);
	return NULL;
}
