/* Call paths: stacks that outlive their frames, and that can be compared as pointers. */
#pragma once

#include "daemon/replay/code/code.h"

struct frame;

/* The chain of calls that led to a site. It lasts as long as its struct replay, or until a checkpoint is restored. */
struct call_path {
	const struct call_path *caller;
	struct function *function;
	uint32_t site;
	const struct call_path *shown; /* the innermost part that is the user's own code, or else this */
};

/* The path of a frame's current site. NULL for no frame. */
const struct call_path *path_of(struct frame *frame);

/* The site of the path's innermost call. The path may be from another worker, so its function may not be indexed. */
static inline const struct site *path_site(const struct call_path *path)
{
	return &function_index(path->function)->sites[path->site];
}

struct debug_place path_place(const struct call_path *path);

/* The name of the function that a site calls, for a person. */
const char *site_callee_name(const struct code *code, const struct site *site);
