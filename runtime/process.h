/* What the runtime knows about its process. */
#pragma once

#include <stdbool.h>

#include "proto/arena.h"

/* Finds where libc is. The loader takes locks, so this cannot wait until a recorder attaches. */
void process_inspect(void);

/* Whether the runtime has started: see start.c. */
bool process_has_started(void);
void process_set_started(void);

/* Whether libc precedes the runtime in the loader's search, so that the program's calls bypass the interceptors. */
bool process_is_bypassed(void);

/* Fills in what the page of a STREAM_PROCESS says of the process. */
void process_describe(struct stream_page *page);
