/* WHERE: the moment of the run that a question is about. */
#pragma once

#include "daemon/memory/pages.h"

struct where {
	const Ppd__Where *asked;
	const struct stream_info *crashed; /* with --crash */
	size_t interval;		   /* of the index, which has the moment; their count for the end of the run */

	bool has_several_threads; /* ran the line, or crashed */

	/* With --at. */
	const struct debug_file *file;
	unsigned line;
	uint64_t wanted;	 /* which execution, from 1 */
	uint64_t seen;		 /* executions so far in this replay */
	ARRAY(uint64_t) earlier; /* by interval: the executions before it */

	struct pages *racy; /* as in struct race_scan */
};

/* Checks the request, as far as that needs no index. */
struct error *where_parse(struct where *where, const Ppd__Where *asked);

/* Finds the moment in the index. From then on replays breakpoint for this moment, and for no other. */
struct error *where_find(struct where *where);

/* For an observer's `breakpoint` and `end`: whether this is the moment. */
bool where_is_at_breakpoint(struct where *where);
bool where_is_at_end(const struct where *where);

/* Call it before a replay goes on from the checkpoint of an interval. */
void where_resume(struct where *where, size_t interval);

static inline bool where_is_end_of_run(const struct where *where)
{
	return !where->file && !where->crashed;
}

/* lines.c */

/* Finds the file, and checks that it has code on the line. */
struct error *find_line(const char *tail, unsigned line, const struct debug_file **file);

/* Finds the uses of PPD_MARK() and PPD_SNAPSHOT() with this name, and the place of one. They count as one line. */
struct error *find_mark(const char *name, struct debug_place *place);

/*
 * Makes the line that was last found the sought one, or none if `file` is NULL. Adds the ids of the sites where it
 * starts to `sites`.
 */
void seek_line(const struct debug_file *file, struct map *sites);
