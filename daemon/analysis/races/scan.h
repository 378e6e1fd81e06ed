/*
 * The first stage: a scan that finds the words on which accesses race. To be quick it keeps no statements, and takes an
 * access to part of a word for one to all of it. So it misses no racy byte, but may name more. detect.c then finds
 * which bytes and which statements did race.
 */
#pragma once

#include "daemon/analysis/query.h"
#include "daemon/memory/access.h"
#include "daemon/memory/pages.h"

struct race_scan_options {
	const char *stage;
	struct replay_options replay;	    /* its ordering, and any other observers */
	struct unrecorded_sync *unrecorded; /* optional: is told what may have synchronised unseen */
	bool ends_query_if_clean;	    /* then, with no racy word, no time is spent on freeing cell by cell */
};

/* Scans the whole run. `racy` starts empty. The data of each page that it gets has a bit to a byte: see is_racy(). */
struct error *race_scan_run(struct query *query, struct race_scan_options *options, struct pages *racy);

/* The same with no options. */
struct error *races_find_racy_bytes(struct query *query, const char *stage, struct pages *racy);
