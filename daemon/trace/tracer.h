/*
 * The tracer follows data and control dependences through a replay, and makes a *step* of each statement that runs.
 * Every replay of a recording gives the same steps, so a step's number names it for good.
 */
#pragma once

#include "daemon/memory/libatomic.h"
#include "daemon/memory/shadow.h"
#include "daemon/trace/trace.h"

/* Stands for the value that is asked about, where a step is expected. */
#define ROOT_STEP (1ull << 47)

/* What a step did. The trace does not keep this, so it is known only while the step is the current one. */
struct step_detail {
	enum step_kind kind;
	struct access access; /* what was written; of an argument or a result, only the bytes */
	uint64_t number;      /* a branch's condition, an argument's index, or an enum byte_source */
};

#define PENDING_STEPS 1024

/* Where the steps of one replay go. It may be all zeros. */
struct trace_output {
	struct trace *trace;	 /* NULL to keep none */
	bool reports_every_step; /* optimised code takes none by itself, so a statement observer sees them all */

	/* `visit` is called at the step `wanted`, and may change that. */
	uint64_t wanted;
	void (*visit)(void *context, const struct step_detail *detail);

	/* The current thread has started, or has learned of another's past by this event. */
	void (*learned)(void *context, const struct event *event);
	void *context;

	uint64_t pending[PENDING_STEPS * (QUICK_CAUSES_MAX + 1)]; /* steps on their way: see struct step_counter */
};

#define BUNDLE_BYTES 16
#define BUNDLES 64

/* A small struct that was loaded in one piece keeps the writers of its bytes, in case it is just stored again. */
struct bundle {
	uint64_t step;
	uint64_t writers[BUNDLE_BYTES];
};

struct traced_thread {
	uint64_t handle;   /* its pthread_t */
	uint64_t argument; /* the step that passed its argument */
	uint64_t stack_low, stack_high;
	piece_list received; /* the writers of the bytes that the current call brings in, last first */
	struct libatomic_call atomic_call;
};

/* It starts as zeros, and serves one run of a replay. */
struct tracer {
	struct shadow *shadow;
	struct trace_output *output; /* each replay sets it anew */
	ARRAY(uint64_t) causes;	     /* of the step that is being made: its control dependence, and then its data */
	struct bundle bundles[BUNDLES];
	struct map initialisers; /* from a STEP_SOURCE to the struct global whose initial value it is */

	/* What passes through unprepared code: a step by a thread's token or handle, and the bytes of each send. */
	struct map handed;
	struct map sent;
	ARRAY(struct traced_thread) threads;
};

/* Adds the shadow memory and the tracer to a replay's observers. */
void tracer_observe(struct tracer *tracer, struct shadow *shadow, struct replay_options *options,
		    struct trace_output *output);

/* Puts the pending steps in the output's trace. Call it after the replay. */
void tracer_flush(struct tracer *tracer);

/* The step that decided that the frame's current site runs. */
static inline uint64_t control_of(const struct frame *frame)
{
	const struct frame_steps *steps = frame_steps(frame);

	return steps->join ? steps->tags[steps->join] : steps->control;
}

static inline const struct site_flow *flow_at(const struct frame *frame)
{
	return &frame_steps(frame)->flows[frame->site];
}

/* Where the frame keeps the step that made the result of its current site. */
static inline uint64_t *result_tag(const struct frame *frame)
{
	return &frame_steps(frame)->tags[flow_at(frame)->tag];
}

/* A step is begun, given its causes, and then taken. */

static inline void step_begin(struct tracer *tracer, uint64_t control)
{
	tracer->causes.items[0] = control;
	tracer->causes.count = 1;
}

void step_add(struct tracer *tracer, uint64_t cause);

/* The step belongs to the current site of `frame`, which may be NULL. Returns its number. */
uint64_t step_take(struct tracer *tracer, const struct frame *frame, const struct step_detail *detail);
