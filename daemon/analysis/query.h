/*
 * One question about a recording: what an analysis may use, and where it notes what it could not see.
 *
 * All that an analysis allocates is freed as its query ends, so its findings may share strings, and point to literals
 * and into the recording. For the same reason it keeps nothing in a static variable.
 */
#pragma once

#include "common/error.h"
#include "common/limit.h"
#include "daemon/replay/call_path.h"
#include "daemon/replay/parallel/scan.h"

struct query {
	struct recording *recording;
	const char *path; /* of the recording, as the client named it */

	/* Sets `code`, which the first time in a session may take long. A query's row can have that done beforehand. */
	struct error *(*load_code)(struct query *query);
	struct code *code;

	struct replay *replay; /* for replays of the whole run. It keeps the threads and the order of the last one */
	struct timeline *timeline; /* which may not be open yet */

	struct sampled_run *sampled; /* what was seen of the unprepared processes, once samples are asked for */
	bool is_about_samples;	     /* the finder that runs is to look at those, and not at the prepared processes */
	limit_list limits;
	progress_reporter *progress;
	struct map source_lines; /* from a file to where its lines start */
};

/* Replays the whole run in query->replay, and reports its progress as `stage`. */
struct error *query_replay(struct query *query, const char *stage, struct replay_options *options);

/* The same as a scan: see replay_scan(). */
struct error *query_scan(struct query *query, const char *stage, struct replay_options *options,
			 word_reader *read_words, void *context);
