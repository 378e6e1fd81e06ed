/* An observer on each side of the tracer: the first finds the races of an access, and the second marks its step. */
#include "daemon/analysis/races/outcome.h"

/* Of a longer access, only the start is looked up. */
#define BYTES_SOUGHT 4096

/* Returns the races whose outcome the access carries. */
static race_set races_of(struct outcomes *outcomes, const struct access *access, bool is_write)
{
	const struct frame *frame = replay_frame();
	race_set races = 0;
	bool is_told = false;

	if (!frame || (access->address & ADDRESS_PRIVATE))
		return 0;
	for (uint64_t at = ALIGN_DOWN(access->address, 8); at < access->address + MIN(access->size, BYTES_SOUGHT);
	     at += 8) {
		struct access_group *group =
			map_get_pointer(&outcomes->exact->groups, access_group_key(frame->function, frame->site, at,
										   replay_thread()->order->segment));

		if (group && outcomes->access)
			outcomes->access(outcomes->context, group, access, is_write);
		is_told |= !!group;
		races |= group ? group->uncertain : 0;
	}
	if (!is_told && outcomes->access)
		outcomes->access(outcomes->context, NULL, access, is_write);
	return races & outcomes->followed;
}

static void taint_tag(struct outcomes *outcomes, uint64_t *tag)
{
	if (outcomes->carried)
		*tag = outcomes->origin(outcomes->context, *tag, outcomes->carried);
}

static void taint_memory(void *context, const struct access *written)
{
	struct outcomes *outcomes = context;
	race_set races = outcomes->carried;
	uint64_t writer = 0, origin = 0;

	for (uint64_t at = written->address; races && at < written->address + written->size; at++) {
		uint64_t *cell = &shadow_cells(outcomes->shadow, at)->writers[at % PAGE_BYTES];

		if (!origin || *cell != writer)
			origin = outcomes->origin(outcomes->context, writer = *cell, races);
		*cell = origin;
	}
}

static void carry(struct outcomes *outcomes, const struct access *access, bool is_write)
{
	outcomes->carried = races_of(outcomes, access, is_write);
}

static void before_read(void *outcomes, const struct access *access)
{
	carry(outcomes, access, false);
}

static void before_write(void *outcomes, const struct access *access)
{
	carry(outcomes, access, true);
}

static void before_copy(void *context, const struct access *to, uint64_t from)
{
	struct outcomes *outcomes = context;

	carry(outcomes, &(struct access){ from, to->size, NULL }, false);
	outcomes->carried |= races_of(outcomes, to, true);
}

static void before_atomic(void *outcomes, const struct event *event, const uint8_t *before, const uint8_t *after)
{
	carry(outcomes, &(struct access){ event->object, event->operands[0], after ?: before }, after);
}

static void after_read(void *context, const struct access *access)
{
	struct outcomes *outcomes = context;

	if (outcomes->carried)
		taint_tag(outcomes,
			  access->bytes ? result_tag(replay_frame()) : &frame_steps(replay_frame())->gathered);
}

static void after_copy(void *outcomes, const struct access *to, _unused_ uint64_t from)
{
	taint_memory(outcomes, to);
}

static void after_atomic(void *outcomes, const struct event *event, const uint8_t *before, const uint8_t *after)
{
	if (before)
		taint_tag(outcomes, result_tag(replay_frame()));
	if (after)
		taint_memory(outcomes, &(struct access){ event->object, event->operands[0] });
}

struct error *outcomes_replay(struct outcomes *outcomes, struct replay_options *options, struct trace_output *output,
			      const char *stage)
{
	static const struct memory_observer before = { before_read, before_write, before_copy,
						       .atomic = before_atomic };
	static const struct memory_observer after = { after_read, taint_memory, after_copy, .atomic = after_atomic };

	if (outcomes->shadow)
		shadow_clear(outcomes->shadow);
	outcomes->shadow = memset(outcomes->shadow ?: NEW(struct shadow), 0, sizeof(struct shadow));
	outcomes->tracer = memset(outcomes->tracer ?: NEW(struct tracer), 0, sizeof(struct tracer));
	outcomes->shadow->racy = outcomes->exact->racy;
	OBSERVE(options, memory, &before, outcomes);
	tracer_observe(outcomes->tracer, outcomes->shadow, options, output);
	OBSERVE(options, memory, &after, outcomes);

	struct error *error = query_replay(outcomes->query, stage, options);
	tracer_flush(outcomes->tracer);
	return error;
}
