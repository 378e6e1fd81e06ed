/* WHERE: the moment of the run that a question is about. */
#pragma once

#include "daemon/analysis/pages.h"

struct where {
	const Ppd__Where *asked;
	const struct stream_info *crashed; /* with --crash */

	/* With --at. */
	const struct debug_file *file;
	unsigned line;
	uint64_t wanted; /* which execution, from 1 */
	uint64_t seen;	 /* executions so far in this replay */
	uint32_t first_thread;
	bool has_several_threads;

	struct pages *racy; /* as in struct shadow */
};

/* Checks the request, and replays once to count the line's executions and to find the racy bytes. */
struct error *where_open(struct where *where, const Ppd__Where *asked);

/* For an observer's `probe` and `end`: whether this is the moment. Set `seen` to 0 before each replay. */
bool where_is_at_probe(struct where *where);
bool where_is_at_end(const struct where *where);

static inline bool where_is_end_of_run(const struct where *where)
{
	return !where->file && !where->crashed;
}

/* lines.c */

/* Finds the file, and puts probes on the line in place of any earlier ones. */
struct error *probe_line(const char *tail, unsigned line, const struct debug_file **file);

/* Whether the current probe begins an execution of the line. */
bool probe_starts_line(void);
