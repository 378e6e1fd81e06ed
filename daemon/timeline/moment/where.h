/* WHERE: the moment of the run that a question is about, and how a replay recognises it. */
#pragma once

#include "daemon/timeline/moment/source_lines.h"
#include "daemon/timeline/timeline.h"

/* As the user gave it. With neither `at` nor `crash`, it is the end of the run. */
struct where_request {
	const char *at; /* "FILE:LINE[#N]", "@MARK[#N]", or "" */
	bool crash;
	uint32_t thread; /* 0 for any */
	uint32_t frame;	 /* 0 for the innermost */
};

struct where {
	struct where_request asked;
	const struct stream_info *crashed; /* with `crash` */
	size_t interval;		   /* of the index, which has the moment; their count for the end of the run */
	bool has_several_threads;	   /* ran the line, or crashed */

	/* With `at`. */
	struct sought_line line;
	uint64_t wanted;	 /* which execution, from 1 */
	uint64_t seen;		 /* executions so far in this replay */
	ARRAY(uint64_t) earlier; /* by interval: the executions before it */
};

/* Checks the request, as far as that needs no index. */
struct error *where_parse(struct where *where, struct code *code, const struct where_request *asked);

/* Finds the moment in an open timeline. From then on, replays report the line of this moment and of no other. */
struct error *where_find(struct where *where, struct timeline *timeline);

/* Call it before a replay goes on from the checkpoint of an interval. */
void where_resume(struct where *where, size_t interval);

/* For an observer's `line` and `end`: whether this is the moment. */
bool where_is_at_line(struct where *where);
bool where_is_at_end(const struct where *where);

static inline bool where_is_end_of_run(const struct where *where)
{
	return !where->line.file && !where->crashed;
}
