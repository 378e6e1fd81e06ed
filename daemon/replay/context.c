/* Follows ucontext: each context that the program makes is replayed on a fiber of its own. */
#include "daemon/replay/replay_private.h"

static void park(uint64_t call_clock, struct fiber *next)
{
	struct suspended_context parked = { now.stream->fiber, now.frame };

	/* With no frame, the context's function has returned. */
	if (parked.frame)
		map_set_pointer(&now.stream->contexts, call_clock, xmemdup(&parked, sizeof(parked)));
	switch_fiber(next, parked.frame);
	now.frame = parked.frame;
}

static _Noreturn void play_context(void)
{
	now.frame = NULL;
	play_stream();
}

void start_context(uint64_t call_clock)
{
	struct fiber *fiber;
	struct error *error = fiber_new(&fiber, play_context);

	if (error)
		replay_stop(error);
	park(call_clock, fiber);
}

/* The clock of the call in which the context with this frame was put aside, or 0. */
static uint64_t find_frame(uint64_t known_since)
{
	MAP_FOREACH(entry, &now.stream->contexts)
		for (const struct frame *frame = ((struct suspended_context *)entry->pointer)->frame; frame;
		     frame = frame->parent)
			if (frame->known_since == known_since)
				return entry->key;
	return 0;
}

bool resume_context(uint64_t call_clock)
{
	uint64_t target = now.clock - next_entry()->detail,
		 key = next_entry()->kind == ENTRY_LAND ? find_frame(target) : target;
	struct suspended_context *context = map_get_pointer(&now.stream->contexts, key);

	if (!context)
		return false;

	struct fiber *fiber = context->fiber;
	map_set(&now.stream->contexts, key, 0);
	free(context);
	park(call_clock, fiber);
	return true;
}
