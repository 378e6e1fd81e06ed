/*
 * The dynamic dependence graph, as a list of steps in the order that they were replayed.
 *
 * As in Zhang and Gupta, "Cost Effective Dynamic Program Slicing", what can be inferred is not stored: arithmetic is
 * in the static flow, and a cause that is where the last one of its statement was takes a few bits.
 */
#pragma once

#include "common/error.h"

enum step_kind {
	STEP_GLUE, /* passes dependences on, and is not shown */
	STEP_SCALAR,
	STEP_WRITE,
	STEP_ATOMIC,
	STEP_BRANCH,
	STEP_CALL,
	STEP_ARGUMENT,
	STEP_RETURN,
	STEP_OUTSIDE_RESULT,
	STEP_OUTSIDE_WRITE,
	STEP_CALLBACK, /* the arguments that unprepared code passed */
	STEP_SOURCE,   /* bytes that no step wrote */
};

#define STEP_KIND_BITS 4
#define TRACE_BLOCK_STEPS 32768

/* Steps count from 1. */
struct step {
	uint32_t site; /* its id in the program */
	enum step_kind kind;
	const uint64_t *causes; /* the control dependence, which may be 0, and then the data */
	size_t cause_count;
};

struct trace;

struct trace *trace_new(void);
uint64_t trace_length(const struct trace *trace);
void trace_append(struct trace *trace, const struct step *step);

/* Nothing may be appended afterwards. The step lasts until one of another block is asked for. */
struct step trace_get(struct trace *trace, uint64_t number);
