/* Finds where in the source a sampled operation is, by the debug information of the binaries in the recording. */
#pragma once

#include "daemon/analysis/place.h"
#include "daemon/analysis/sampled/operation.h"
#include "daemon/debuginfo/dwarf/binary.h"

#define INLINED_MAX 16

/* The place of an instruction, then those of the calls that were inlined around it. There is at least one. */
struct frame_places {
	size_t count;
	struct binary_place items[INLINED_MAX];
};

/* Opens a module, given by its id, when it is first asked for. NULL if the recording lacks its file. */
struct binary *module_binary(struct sampled_run *run, uint32_t module);
void module_binaries_close(struct sampled_run *run);

/* `frame` is an id, as a sample holds it, or 0. */
const struct frame_places *frame_places(struct sampled_run *run, uint32_t frame);

/* The innermost place of an operation that is in the user's own code, or else the innermost. */
const struct binary_place *operation_place(const struct operation *operation);
const struct sampled_module *operation_module(const struct operation *operation); /* may be NULL */
bool operations_share_line(const struct operation *first, const struct operation *second);

/* operation_place() for a finding, with the thread and the text. A lack of debug information becomes a limit. */
struct place place_of_operation(const struct operation *operation);

/* The operation must be a sample. */
call_stack stack_of_operation(const struct operation *operation);
