/*
 * The dynamic dependence graph, as a list of steps in the order that they were replayed.
 *
 * As in Zhang and Gupta, "Cost Effective Dynamic Program Slicing", what can be inferred is not stored: arithmetic is
 * in the static flow, and a cause that is where the last one of its statement was takes a few bits.
 */
#pragma once

#include "daemon/replay/codegen/steps.h"
#include "daemon/trace/blob_store.h"

/* Each block starts with no predictions, so longer is smaller. The number of a shape must fit 16 bits. */
#define TRACE_BLOCK_STEPS 61440

/* Steps count from 1. */
struct step {
	uint32_t site; /* its id in the program */
	enum step_kind kind;
	const uint64_t *causes; /* the control dependence, and then the data. Any may be 0, or come twice */
	size_t cause_count;
};

/* Consecutive steps, decoded. Those with one head have one shape. */
struct trace_block {
	uint64_t first;
	size_t count;
	ARRAY(uint64_t) heads; /* by shape */
	ARRAY(uint64_t) causes;
	uint16_t shapes[TRACE_BLOCK_STEPS];
	uint32_t starts[TRACE_BLOCK_STEPS + 1]; /* in `causes` */
};

struct trace;

/* The trace has the steps that come `after` that one. */
struct trace *trace_new(struct blob_store *store, uint64_t after);
void trace_free(struct trace *trace);
DEFINE_CLEANUP(struct trace *, trace_free)

/* The number of the last step. */
uint64_t trace_length(const struct trace *trace);

/* In bytes. */
uint64_t trace_size(const struct trace *trace);

/* Takes steps in the form of struct step_counter. */
void trace_append(struct trace *trace, const uint64_t *words, const uint64_t *end);

/*
 * From now on, sets the flag of each site that takes a step, by its id. A block sets its flags as it ends, and the one
 * in hand does so at each call of this. So a flag may be set again later than its step.
 */
void trace_flag_sites(struct trace *trace, bool *flags);

/* Call it after the last trace_append(), and before any of what follows. */
void trace_close(struct trace *trace);

/* The block of a step, and the step. They last until one of another block is asked for. */
const struct trace_block *trace_block_of(struct trace *trace, uint64_t number);
struct step trace_get(struct trace *trace, uint64_t number);

/* Stores the list of blocks, from which another worker can load the trace. */
struct blob_ref trace_save(struct trace *trace);
void trace_load(struct trace *trace, struct blob_ref saved, uint64_t length);
