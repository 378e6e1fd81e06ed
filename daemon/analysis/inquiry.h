/* What every question about a prepared program starts from: its code, a way to replay it, and words for places. */
#pragma once

#include "daemon/analysis/answer.h"
#include "daemon/replay/replay.h"

struct inquiry {
	struct query *query;
	struct code *code;
	struct run run;
	struct map paths; /* interns call paths */
	struct map lines; /* from a file to where its lines start */
	const char *stage;
};

/* The chain of calls that led to a site. Equal paths are the same pointer, which lasts until a checkpoint is restored.
 */
struct call_path {
	const struct call_path *caller;
	struct function *function;
	uint32_t site;
	const struct call_path *shown; /* the innermost part that is the user's own code, or else this */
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

/* The path of a frame's current site. NULL for no frame. */
const struct call_path *path_of(struct frame *frame);

/* The site of the path's innermost call. The path may be from another worker, so its function may not be indexed. */
static inline const struct site *path_site(const struct call_path *path)
{
	return &function_index(path->function)->sites[path->site];
}

struct debug_place path_place(const struct call_path *path);

/* `thread` may be NULL. */
Ppd__Place *describe_place(struct debug_place place, const struct thread *thread);

/* The place of the part of the path that is shown. `path` may be NULL. */
Ppd__Place *describe_path(const struct call_path *path, const struct thread *thread);

void describe_stack(const struct call_path *path, Ppd__Frame ***frames, size_t *count);

/* The text of a line without its indentation, or NULL. */
char *source_line(const struct debug_file *file, unsigned line);

/* The name of the function that a site calls, for a person. */
const char *callee_name(const struct site *site);

/* The symbol of a function or a global, demangled, so with a C++ function's parameters. The caller frees it. */
char *function_signature(LLVMValueRef function);
