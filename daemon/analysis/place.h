/* Places and stacks as findings give them: in the source's terms, whether they come from a replay or from samples. */
#pragma once

#include "daemon/analysis/query.h"

#define STACK_FRAMES_MAX 256

/* Any member may be 0 or NULL, for what is not known. */
struct place {
	const char *file; /* as the compiler was given it */
	unsigned line, column;
	const char *function;
	const char *source; /* the text of the line */
	uint32_t thread;    /* its number */
	const char *thread_name;
	int32_t pid;
};

/* Innermost first. The places have no thread. */
typedef ARRAY(struct place) call_stack;

/* `thread` may be NULL. */
struct place place_at(struct query *query, struct debug_place place, const struct thread *thread);

/* The place of the innermost call of the path that is in the user's own code. `path` may be NULL. */
struct place place_of_path(struct query *query, const struct call_path *path, const struct thread *thread);
call_stack stack_of_path(struct query *query, const struct call_path *path);

/* "FILE:LINE", of the same place. */
const char *line_text(const struct call_path *path);

/* The text of a line without its indentation, or NULL if the recording lacks it. `path` is absolute, and
 * lasts as long as the query. */
const char *source_line(struct query *query, const char *path, unsigned line);

/* The symbol of a function or a global, demangled, so with a C++ function's parameters. The caller frees it. */
char *function_signature(LLVMValueRef function);
