/* Reads and writes a process's switch through /proc/PID/mem. Nothing that is read there is trusted. */
#include "daemon/recorder/switch.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/pidfd.h>
#include <sys/socket.h>

#include "common/monotonic.h"
#include "common/packet.h"
#include "daemon/recorder/inspect/procfs.h"
#include "daemon/store/schema.h"
#include "proto/arena.h"
#include "proto/prelog.h"
#include "proto/recorder.h"
#include "proto/switch.h"

/* The linker puts data that it has copied out of a library ahead of a program's own zeroed data. */
#define ZEROED_DATA_SEARCHED (1u << 20)
#define DATA_SEARCHED (256u << 20)
#define SEARCH_WORDS 8192

/* A recorder whose heartbeat stands still for this long has died. */
#define HEARTBEAT_PATIENCE (3 * SECOND)
#define HEARTBEAT_PAUSE_US 2000

#define UNITS_MAX (1u << 20)

#define MEMBER(remote, name) ((remote)->address + offsetof(struct ppd_switch, name))

static bool peek(const struct remote_switch *remote, uint64_t address, void *bytes, size_t size)
{
	return pread(remote->memory, bytes, size, (off_t)address) == (ssize_t)size;
}

static bool poke(const struct remote_switch *remote, uint64_t address, const void *bytes, size_t size)
{
	return pwrite(remote->memory, bytes, size, (off_t)address) == (ssize_t)size;
}

/* Zeros if it cannot be read. */
static struct ppd_switch read_switch(const struct remote_switch *remote)
{
	struct ppd_switch found;

	return peek(remote, remote->address, &found, sizeof(found)) ? found : (struct ppd_switch){ 0 };
}

struct error *switch_open(struct remote_switch *remote, pid_t pid)
{
	*remote = (struct remote_switch){ pid, procfs_open(thread_with_memory(pid), "mem", O_RDWR) };
	return remote->memory < 0 ? error_errno(errno, "its memory may not be read") : NULL;
}

void switch_close(struct remote_switch *remote)
{
	if (remote->invitation && read_switch(remote).invitation == remote->invitation)
		poke(remote, MEMBER(remote, invitation), &(uint64_t){ 0 }, sizeof(uint64_t));
	closep(&remote->memory);
	*remote = (struct remote_switch){ remote->pid, -1 };
}

/* An address that is not mapped gives an error, and memory that has gone gives an end of file. */
bool switch_is_stale(const struct remote_switch *remote)
{
	return pread(remote->memory, &(char){ 0 }, 1, (off_t)remote->address) == 0;
}

static bool search(struct remote_switch *remote, uint64_t start, uint64_t size)
{
	_cleanup_free_ uint64_t *words = xcalloc(SEARCH_WORDS, sizeof(*words));

	for (uint64_t at = start; at < start + size; at += SEARCH_WORDS * sizeof(*words)) {
		ssize_t length =
			pread(remote->memory, words, MIN(start + size - at, SEARCH_WORDS * sizeof(*words)), (off_t)at);

		for (ssize_t i = 0; i < length / (ssize_t)sizeof(*words); i++) {
			remote->address = at + i * sizeof(*words) - offsetof(struct ppd_switch, magic);
			if (words[i] == SWITCH_MAGIC && read_switch(remote).self == remote->address)
				return true;
		}
	}
	remote->address = 0;
	return false;
}

/* A module's data comes soon after its code. Other files that are mapped privately are left untouched. */
static bool search_regions(struct remote_switch *remote, const region_list *regions)
{
	uint64_t module = 0, data_end = 0;

	ARRAY_FOREACH(region, *regions) {
		uint64_t size = region->end - region->start;
		bool is_data = region->file && region->file == module;

		module = region->is_executable ? region->file : module;
		if (!region->is_writable || region->is_shared ||
		    (!is_data && (region->file || region->start != data_end)))
			continue;
		if (search(remote, region->start, MIN(size, is_data ? DATA_SEARCHED : ZEROED_DATA_SEARCHED)))
			return true;
		data_end = is_data ? region->end : 0;
	}
	return false;
}

bool switch_find(struct remote_switch *remote, bool only_if_likely)
{
	_cleanup_(regions_clear) region_list regions = { 0 };

	regions_read(&regions, thread_with_memory(remote->pid));
	if (only_if_likely && !ARRAY_ANY(region, regions, strstr(region->path, RUNTIME_MAPPED_NAME)))
		return false;
	return search_regions(remote, &regions);
}

struct error *switch_check_fit(const struct remote_switch *remote)
{
	_cleanup_array_ thread_list threads = threads_of(remote->pid);

	if (read_switch(remote).version != ARENA_VERSION)
		return error_new(ERROR_UNSUPPORTED, "it has the runtime of another version of PPD");
	/* A filter may kill the process for a call that it does not expect. */
	if (ARRAY_ANY(tid, threads, procfs_status_number(remote->pid, *tid, "Seccomp")))
		return error_new(ERROR_UNSUPPORTED, "it runs under seccomp");
	return NULL;
}

static bool is_open_arena(const struct remote_switch *remote, uint64_t arena, uint64_t *heartbeat)
{
	uint64_t magic;
	uint32_t closed;

	return arena && peek(remote, arena + offsetof(struct arena, magic), &magic, sizeof(magic)) &&
	       magic == ARENA_MAGIC && peek(remote, arena + offsetof(struct arena, closed), &closed, sizeof(closed)) &&
	       !closed && peek(remote, arena + offsetof(struct arena, heartbeat), heartbeat, sizeof(*heartbeat));
}

static bool has_live_recorder(const struct remote_switch *remote, uint64_t arena)
{
	uint64_t first, heartbeat, deadline = monotonic_now() + HEARTBEAT_PATIENCE;

	if (!is_open_arena(remote, arena, &first))
		return false;
	while (monotonic_now() < deadline) {
		usleep(HEARTBEAT_PAUSE_US);
		if (!is_open_arena(remote, arena, &heartbeat))
			return false;
		if (heartbeat != first)
			return true;
	}
	return !poke(remote, arena + offsetof(struct arena, closed), &(uint32_t){ 1 }, sizeof(uint32_t));
}

/* The high half of an invitation is its recorder's pid. */
static bool awaits_live_recorder(const struct ppd_switch *found)
{
	pid_t recorder = (pid_t)(found->invitation >> 32);
	_cleanup_free_ char *name = procfs_read(recorder, recorder, "comm");

	return found->invitation != found->answer && recorder != getpid() && !strcmp(name, RECORDER_PROGRAM "\n") &&
	       !has_vanished(recorder);
}

struct error *switch_check_free(const struct remote_switch *remote)
{
	struct ppd_switch found = read_switch(remote);

	if (awaits_live_recorder(&found) || has_live_recorder(remote, found.arena))
		return error_new(ERROR_USAGE, "another capture is recording it");
	return NULL;
}

/* The unit is read again afterwards, as its library may have been unloaded meanwhile. */
static struct error *take_package(const struct remote_switch *remote, uint64_t address, struct collector *collector)
{
	struct ppd_unit unit, again;

	if (!peek(remote, address, &unit, sizeof(unit)) || unit.package_size > RECORDING_BLOB_MAX ||
	    collector_has_package(collector, unit.hash))
		return NULL;

	_cleanup_free_ void *bytes = xreallocarray(NULL, unit.package_size + 1, 1);

	if (!peek(remote, (uintptr_t)unit.package, bytes, unit.package_size) ||
	    !peek(remote, address, &again, sizeof(again)) || memcmp(&unit, &again, sizeof(unit)) != 0)
		return NULL;
	return collector_add_package(collector, unit.hash, bytes, unit.package_size);
}

struct error *switch_take_packages(const struct remote_switch *remote, struct collector *collector)
{
	struct ppd_switch found = read_switch(remote);
	size_t count = MIN(found.unit_count, UNITS_MAX);
	_cleanup_free_ uint64_t *units = xcalloc(count + 1, sizeof(*units));

	if (!peek(remote, found.units, units, count * sizeof(*units)))
		return NULL;
	for (size_t i = 0; i < count; i++)
		if (units[i])
			TRY(take_package(remote, units[i], collector));
	return NULL;
}

struct error *switch_invite(struct remote_switch *remote)
{
	remote->invitation = (uint64_t)getpid() << 32 | (uint32_t)monotonic_now();
	if (!poke(remote, MEMBER(remote, invitation), &remote->invitation, sizeof(remote->invitation)) ||
	    !poke(remote, MEMBER(remote, is_awake), &(uint8_t){ 1 }, 1))
		return error_errno(errno, "its memory may not be written");
	return NULL;
}

/* The program may have closed the descriptor, and the number may be that of one of its own connections by now. */
static bool is_pair_of(int socket, pid_t pid)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);
	struct sockaddr_storage name;
	socklen_t length = sizeof(name);

	return getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.pid == pid &&
	       getpeername(socket, (struct sockaddr *)&name, &length) == 0 && length == sizeof(name.ss_family);
}

struct error *switch_serve(const struct remote_switch *remote, int pidfd, int arena, bool *is_sent)
{
	struct ppd_switch found = read_switch(remote);

	if (found.magic == SWITCH_MAGIC && found.invitation != remote->invitation)
		return error_new(ERROR_USAGE, "another capture is recording it");
	if (found.answer != remote->invitation)
		return NULL;

	/* The first copy may have been made between the two writes. */
	_cleanup_close_ int socket = pidfd_getfd(pidfd, read_switch(remote).socket, 0);

	if (socket < 0)
		return error_errno(errno, "its socket could not be taken");
	if (!is_pair_of(socket, remote->pid))
		return error_new(ERROR_SYSTEM, "it closed the socket of PPD's runtime");
	if (packet_send(socket, "", 1, &arena, 1) != 1)
		return error_errno(errno, "it could not be sent the memory for its logs");
	*is_sent = true;
	return NULL;
}
