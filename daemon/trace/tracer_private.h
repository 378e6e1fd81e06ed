/* What the tracer's files share. */
#pragma once

#include "daemon/trace/tracer.h"

/* Adds the steps that these tags of the frame hold. Entering a function has made room for them. */
static inline void step_add_tags(struct tracer *tracer, const struct frame *frame, const uint32_t *tags)
{
	if (!tags)
		return;

	uint64_t *next = tracer->causes.items + tracer->causes.count, last = 0;
	for (; *tags; tags++) {
		uint64_t cause = frame_steps(frame)->tags[*tags];

		if (cause != last)
			*next++ = last = cause;
	}
	tracer->causes.count = next - tracer->causes.items;
	CHECK_SLOW(tracer->causes.count <= tracer->causes.capacity);
}

/* One step that depends on both, unless one of them serves. */
uint64_t step_join(struct tracer *tracer, uint64_t first, uint64_t second);
struct traced_thread *traced_thread(struct tracer *tracer);

/* The bundle that a tag holds, or NULL. */
static inline const struct bundle *bundle_of(const struct tracer *tracer, uint64_t step)
{
	return step && tracer->bundles[step % BUNDLES].step == step ? &tracer->bundles[step % BUNDLES] : NULL;
}

/* tracer_calls.c. The context of both is the tracer. */
extern const struct call_observer tracer_call_observer;
extern const struct sync_observer tracer_sync_observer;

/* The step by which unprepared code writes `access` with bytes of `writer`, which may be 0. */
uint64_t trace_outside_write(struct tracer *tracer, const struct access *access, uint64_t writer);
void trace_received_bytes(struct tracer *tracer, const struct access *access);

/* tracer_varargs_x86_64.c: va_start has just filled in the va_list at `address`. */
void trace_argument_list(struct tracer *tracer, uint64_t address);
