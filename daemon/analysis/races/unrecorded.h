/*
 * Finds where synchronisation that left no record may have ordered two accesses, which makes their race only possible.
 * That is so if, between the two, each thread made a *visit* to code that may synchronise unseen: an unprepared library
 * that holds atomic instructions, or such inline assembly.
 */
#pragma once

#include "daemon/analysis/races/monitor.h"

/* It starts as zeros. */
struct unrecorded_sync {
	bool has_other_causes; /* the scan met such assembly, or a gap in the record of atomic operations */
	bool is_collected;
	ARRAY(struct unrecorded_library) libraries; /* those that may synchronise */
	ARRAY(struct visiting_thread) threads;	    /* by number, less 1 */
};

/* A scan calls this for each EVENT_LIBRARY and EVENT_GAP, and with NULL if it meets such assembly. */
void unrecorded_sync_note(struct unrecorded_sync *sync, struct recording *recording, const struct event *event);

/* After the scan: replays the run to collect the visits, unless there can be none or that was done. */
struct error *unrecorded_sync_collect(struct unrecorded_sync *sync, struct query *query);

/* After that: what may have ordered the two, such as a library's path, or NULL if nothing can have. */
const char *unrecorded_sync_between(const struct unrecorded_sync *sync, const struct access_pair *pair);
