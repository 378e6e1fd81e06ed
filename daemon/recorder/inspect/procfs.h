/* What /proc says of another process. One that has gone, or may not be read, has no regions and no threads. */
#pragma once

#include <sys/types.h>

#include "common/array.h"

/* How /proc/PID/maps shows the runtime, unless it was renamed or linked statically. */
#define RUNTIME_MAPPED_NAME "/libppdrt.so"

/* One line of /proc/PID/maps. */
struct region {
	uint64_t start;
	uint64_t end;
	uint64_t offset;
	uint64_t file; /* a hash of the device and inode, or 0 if no file is behind it */
	uint64_t device;
	uint64_t inode;
	bool is_writable;
	bool is_executable;
	bool is_shared;
	char *path;
};

typedef ARRAY(struct region) region_list;
typedef ARRAY(pid_t) thread_list;

/* Replaces what `regions` held. */
void regions_read(region_list *regions, pid_t pid);
void regions_clear(region_list *regions);

/* NULL if no region holds the address. */
const struct region *regions_find(const region_list *regions, uint64_t address);

/* Whether it maps an arena, of this capture or of any other. */
bool region_is_arena(const struct region *region);

thread_list threads_of(pid_t pid);

/* Opens /proc/PID/`name`, or returns -1. */
int procfs_open(pid_t pid, const char *name, int flags);

/* All of /proc/PID/task/TID/`name`, which is empty if that cannot be read. The caller frees it. */
char *procfs_read(pid_t pid, pid_t tid, const char *name);

/* The caller frees it. */
char *procfs_thread_name(pid_t pid, pid_t tid);

/* The last number on that line of the thread's status, or 0. */
long procfs_status_number(pid_t pid, pid_t tid, const char *name);

/* Whether the process has exited, though it may not have been reaped. */
bool has_vanished(pid_t pid);

/* False for a thread that has exited. */
bool has_memory(pid_t tid);

/* A main thread that has left shows no memory. This gives a number under which /proc does, if there is one. */
pid_t thread_with_memory(pid_t pid);
