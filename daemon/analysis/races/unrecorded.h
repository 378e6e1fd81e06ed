/*
 * Finds where synchronisation that nothing recorded may have ordered two accesses: both threads went, between
 * them, into a library that holds atomic instructions, or ran such assembly.
 */
#pragma once

#include "daemon/analysis/races/detect.h"

/* A scan must call this for each EVENT_LIBRARY and EVENT_GAP, and with NULL if it meets such assembly. */
void doubts_foresee(const struct event *event);

/* After the scan: replays the run to note those visits, unless there can be none or that was done. */
struct error *doubts_collect(void);

/* After that: what may have ordered the two, such as a library's path, or NULL if nothing can have. */
const char *doubt_between(const struct sighting *a, const struct sighting *b);
