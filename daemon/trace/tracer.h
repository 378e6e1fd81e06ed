/* Follows data and control dependences through a replay. Every replay of a recording gives the same steps. */
#pragma once

#include "daemon/memory/libatomic.h"
#include "daemon/replay/code/flow.h"
#include "daemon/timeline/evaluator.h"
#include "daemon/trace/trace.h"

/* Stands for the value that is asked about, where a step is expected. */
#define ROOT_STEP (1ull << 47)

/* What a step did, for as long as it is the current one. */
struct subject {
	enum step_kind kind;
	struct access access; /* what was written; only the bytes of an argument or result */
	uint64_t number;      /* a branch's condition, an argument's index, or an enum source */
	const struct cells *cells;
};

#define PENDING_STEPS 1024

#define BUNDLE_BYTES 16
#define BUNDLES 64

/* A small struct that was loaded in one piece keeps the writers of its bytes, in case it is just stored again. */
struct bundle {
	uint64_t step;
	uint64_t writers[BUNDLE_BYTES];
};

struct thread_flow {
	uint64_t handle;
	uint64_t argument; /* the step that passed it */
	uint64_t stack_low, stack_high;
	piece_list received; /* the writers of the bytes that the current call brings in, last first */
	struct libatomic_call atomic_call;
};

struct tracer {
	struct evaluator evaluator;
	struct trace *trace;
	bool is_indexed;	 /* it is the index's, and goes on from checkpoints */
	bool is_recording;	 /* the next replay's steps go into the trace */
	bool reports_every_step; /* the code takes none by itself */
	uint64_t
		pending[PENDING_STEPS * (QUICK_CAUSES_MAX + 1)]; /* steps on their way there: see struct step_counter */

	ARRAY(uint64_t) causes; /* of the step in the making */
	struct bundle bundles[BUNDLES];
	struct map initialisers; /* from a STEP_SOURCE to the struct global whose initial value it is */

	/* What passes through unprepared code: by a thread's token or handle, and by a send. */
	struct map handed;
	struct map sent;
	ARRAY(struct thread_flow) threads;

	/* `visit` is called at the step `wanted`, and may change that. */
	uint64_t wanted;
	void (*visit)(struct tracer *tracer, const struct subject *subject);
	void (*learned)(struct tracer *tracer, const struct event *event);
	void *context;
};

/* A tracer that replays with evaluator_replay(), into a trace of its own. */
struct tracer *tracer_new(struct where *where, const char *expression);

/* Opens the inquiry and the index, and yields the index's tracer, ready for evaluator_ask(). */
struct error *tracer_open(struct tracer **out, struct query *query, const Ppd__Where *asked, const char *expression);

/* Sets the hooks, and leaves the state of the replay as it is. */
void tracer_init(struct tracer *tracer, const struct pages *racy);

/* Puts the pending steps in the trace. */
void tracer_flush(struct tracer *tracer);

/* Adds the variables that a checkpoint must hold. */
void tracer_list(struct tracer *tracer, extent_list *extents);

static inline struct tracer *tracer_of(struct observer *observer)
{
	return CONTAINER_OF(evaluator_of(observer), struct tracer, evaluator);
}

/* Makes ROOT_STEP the writer of the evaluation's value. It suits evaluator->at_moment. */
void tracer_mark_value(struct evaluator *evaluator);

/* What follows is for tracer_calls.c. A step is begun, given its causes, and then taken. */

static inline uint64_t control_of(const struct frame *frame)
{
	return frame->join ? frame->tags[frame->join] : frame->control;
}

static inline const struct site_flow *flow_at(const struct frame *frame)
{
	return &frame->flows[frame->site];
}

static inline void step_begin(struct tracer *tracer, uint64_t control)
{
	tracer->causes.items[0] = control;
	tracer->causes.count = 1;
}

static inline void step_add(struct tracer *tracer, uint64_t cause)
{
	if (cause && (tracer->causes.count == 1 || ARRAY_LAST(tracer->causes) != cause))
		ARRAY_PUSH(tracer->causes, cause);
}

static inline void step_add_tags(struct tracer *tracer, const struct frame *frame, const uint32_t *tags)
{
	if (!tags)
		return;

	uint64_t *next = tracer->causes.items + tracer->causes.count, last = 0;
	for (; *tags; tags++) {
		uint64_t cause = frame->tags[*tags];

		if (cause != last)
			*next++ = last = cause;
	}
	tracer->causes.count = next - tracer->causes.items;
}

/* The step belongs to the current site of `frame`, which may be NULL. Returns its number. */
uint64_t step_take(struct tracer *tracer, const struct frame *frame, const struct subject *subject);

/* One step that depends on both, unless one of them serves. */
uint64_t step_join(struct tracer *tracer, uint64_t first, uint64_t second);

struct thread_flow *thread_flow(struct tracer *tracer);

/* The bundle that a tag holds, or NULL. */
static inline const struct bundle *bundle_of(const struct tracer *tracer, uint64_t step)
{
	return step && tracer->bundles[step % BUNDLES].step == step ? &tracer->bundles[step % BUNDLES] : NULL;
}

/* va_start has just filled in the va_list at `address`. */
void trace_argument_list(struct tracer *tracer, uint64_t address);

void tracer_add_call_hooks(struct observer *observer);

/* The step by which unprepared code writes `access` with bytes of `writer`, which may be 0. */
uint64_t trace_outside_write(struct tracer *tracer, const struct access *access, uint64_t writer);
void trace_received_bytes(struct tracer *tracer, const struct access *access);
