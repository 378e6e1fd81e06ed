/* What every question about a prepared program starts from: its code, a way to replay it, and words for places. */
#pragma once

#include "daemon/analysis/answer.h"
#include "daemon/replay/replay.h"

struct inquiry {
	struct query *query;
	struct code *code;
	struct run run;
	const char *stage;
};

/* The one inquiry of this worker, once inquiry_open() has succeeded. */
extern struct inquiry inquiry;

struct error *inquiry_open(struct query *query);

/* Replays, with progress under the name `stage`. */
struct error *inquiry_replay(struct observer *observer, const char *stage);

/* The same as a scan: see scan.h. */
struct error *inquiry_scan(struct observer *observer, const char *stage);

/* The same from a checkpoint that has just been restored. */
struct error *inquiry_resume(struct observer *observer, const char *stage);

/* Adds what the recording's shape and code leave unseen to the answer's limits. Call it after a replay. */
void inquiry_note_limits(void);

/* An observer's `end` may call this to have a thread's unknown tail named in the limits. */
void inquiry_note_ending(enum ending ending);

/* `thread` may be NULL. */
Ppd__Place *describe_place(struct debug_place place, const struct thread *thread);

/* The place of the part of the path that is shown. `path` may be NULL. */
Ppd__Place *describe_path(const struct call_path *path, const struct thread *thread);

void describe_stack(const struct call_path *path, Ppd__Frame ***frames, size_t *count);

/* The name of the function that a site calls, for a person. */
#define callee_name(site) site_callee_name(inquiry.code, site)
