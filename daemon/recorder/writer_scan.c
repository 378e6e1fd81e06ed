/* Looks through /proc for the processes that map the arena. One that died or called exec no longer does. */
#include "daemon/recorder/writer_scan.h"

#include <ctype.h>
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "common/io.h"
#include "common/memory.h"

struct process_identity {
	long pid;	/* in its own namespace */
	unsigned depth; /* of that namespace */
	bool dead;	/* a zombie with no thread left */
};

enum arena_mapping {
	MAPPING_UNKNOWN,
	MAPPING_ABSENT,
	MAPPING_FOUND
};

/* What the current scan could not read for want of descriptors or memory says nothing about any process. */
static bool is_incomplete;

static void *note_failure(void *opened)
{
	is_incomplete |= !opened && (errno == EMFILE || errno == ENFILE || errno == ENOMEM);
	return opened;
}

static void parse_pids(const char *numbers, struct process_identity *identity)
{
	char *end;

	for (long pid; (pid = strtol(numbers, &end, 10)) > 0; numbers = end) {
		identity->pid = pid;
		identity->depth++;
	}
}

static bool read_identity(const char *process, struct process_identity *identity)
{
	_cleanup_free_ char *path = xasprintf("/proc/%s/status", process);
	_cleanup_(fclosep) FILE *status = note_failure(fopen(path, "re"));
	_cleanup_free_ char *line = NULL;
	size_t capacity = 0;
	bool zombie = false;

	*identity = (struct process_identity){ .pid = strtol(process, NULL, 10) };
	while (status && getline(&line, &capacity, status) > 0) {
		if (!strncmp(line, "State:\t", 7))
			zombie = line[7] == 'Z' || line[7] == 'X';
		else if (!strncmp(line, "NSpid:", 6))
			parse_pids(line + 6, identity);
		else if (!strncmp(line, "Threads:", 8)) {
			identity->dead = zombie && strtol(line + 8, NULL, 10) <= 1;
			return true;
		}
	}
	return false;
}

static enum arena_mapping search_thread(const char *process, const char *thread, const char *wanted)
{
	_cleanup_free_ char *path = xasprintf("/proc/%s/task/%s/maps", process, thread);
	_cleanup_(fclosep) FILE *maps = note_failure(fopen(path, "re"));
	_cleanup_free_ char *line = NULL;
	size_t capacity = 0;
	bool has_memory = false;

	while (maps && getline(&line, &capacity, maps) > 0) {
		if (strstr(line, wanted))
			return MAPPING_FOUND;
		has_memory = true;
	}
	return has_memory && !ferror(maps) ? MAPPING_ABSENT : MAPPING_UNKNOWN;
}

/* A main thread that has left shows no mappings, so each thread is asked until one knows. */
static enum arena_mapping search_process(const char *process, const char *wanted)
{
	_cleanup_free_ char *path = xasprintf("/proc/%s/task", process);
	_cleanup_(closedirp) DIR *threads = note_failure(opendir(path));
	enum arena_mapping mapping = MAPPING_UNKNOWN;

	for (struct dirent *entry; threads && mapping == MAPPING_UNKNOWN && (entry = readdir(threads));)
		if (isdigit((unsigned char)entry->d_name[0]))
			mapping = search_thread(process, entry->d_name, wanted);
	return mapping;
}

static void mark(struct map *pids, uint64_t pid, uint64_t presence)
{
	map_set(pids, pid, map_get(pids, pid) | presence);
}

static void visit(struct map *pids, struct map *listed, const char *process, unsigned own_depth, const char *wanted)
{
	struct process_identity identity;

	if (!read_identity(process, &identity) || !map_get(pids, identity.pid))
		return;

	bool here = identity.depth == own_depth;
	enum arena_mapping mapping = identity.dead ? MAPPING_ABSENT : search_process(process, wanted);

	if (here)
		map_set(listed, identity.pid, 1);
	/* Other users' containers are unreadable too, and their pids match by chance. */
	if (mapping == MAPPING_FOUND || (mapping == MAPPING_UNKNOWN && here))
		mark(pids, identity.pid, here ? PRESENT_HERE : PRESENT_NESTED);
	if (mapping == MAPPING_FOUND && !here && !PRESENT_PID(map_get(pids, identity.pid)))
		mark(pids, identity.pid, strtoull(process, NULL, 10) << 32);
}

void writer_scan(struct map *pids, int arena_fd)
{
	is_incomplete = false;

	_cleanup_(closedirp) DIR *processes = note_failure(opendir("/proc"));
	_cleanup_(map_clear) struct map listed = { 0 };
	struct process_identity self;
	struct stat arena;

	if (processes && read_identity("self", &self) && fstat(arena_fd, &arena) == 0) {
		_cleanup_free_ char *wanted =
			xasprintf(" %02x:%02x %lu ", major(arena.st_dev), minor(arena.st_dev), arena.st_ino);

		for (struct dirent *entry; (entry = readdir(processes));)
			if (isdigit((unsigned char)entry->d_name[0]))
				visit(pids, &listed, entry->d_name, self.depth, wanted);
	}

	/* /proc may hide a process that has changed its IDs. */
	MAP_FOREACH(entry, pids)
		if (is_incomplete || (!map_get(&listed, entry->key) && (pid_t)entry->key > 0 &&
				      (kill((pid_t)entry->key, 0) == 0 || errno == EPERM)))
			entry->value |= PRESENT_HERE;
}
