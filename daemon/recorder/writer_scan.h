/* A writer scan finds out which processes can still write to the arena, so that the pages of the rest can be freed. */
#pragma once

#include "common/map.h"

enum presence {
	PRESENT_HERE = 1,    /* in the recorder's PID namespace */
	PRESENT_NESTED = 2,  /* in another, where pids may repeat those of the first */
	PRESENT_CHECKED = 4, /* for the caller to enter a pid with, as a map holds no 0 */
};

/* For a process that is PRESENT_NESTED, its pid in the recorder's namespace. */
#define PRESENT_PID(presence) ((int32_t)((presence) >> 32))

/*
 * `pids` has a key for each pid to look for, as the process itself knows it. Adds PRESENT_HERE or
 * PRESENT_NESTED to the values of those that map the file `arena_fd`. One that cannot be read counts as present, since
 * taking a page from a live writer would mix two logs.
 */
void writer_scan(struct map *pids, int arena_fd);
