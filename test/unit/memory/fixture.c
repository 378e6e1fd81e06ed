/* Stands in for the scheduler. Its program has no globals and no code. */
#include "test/unit/memory/fixture.h"

#include "daemon/replay/replay_private.h"

struct replay_options fixture_options;

static struct replay replay;

void fixture_switch(struct thread *thread)
{
	static const struct stream_info info = { .kind = STREAM_THREAD };
	static struct stream_replay stream = { &info };

	replay_select(&replay, thread);
	now.stream = &stream;
	now.observers = &fixture_options.observers;
}

static struct thread *add_process(uint32_t parent)
{
	static const struct program program;
	struct thread *thread = *ARRAY_PUSH(replay.threads, NEW(struct thread));
	uint32_t number = replay.threads.count;

	order_add_process(replay.order, number, (int32_t)number, parent);
	*thread = (struct thread){ .program = &program,
				   .process = number,
				   .number = number,
				   .order = order_add_thread(replay.order, number, (int32_t)number) };
	order_apply(replay.order, thread->order, &(struct event){ .kind = EVENT_THREAD_START });
	return thread;
}

struct thread *fixture_start(void)
{
	replay.order = order_new();
	fixture_switch(add_process(0));
	return replay_thread();
}

struct thread *fixture_fork(void)
{
	struct thread *child = add_process(replay_thread()->process);

	NOTIFY(sync, fork, child);
	return child;
}

void fixture_event(enum event_kind kind, uint64_t object, uint64_t first_operand, uint64_t second_operand)
{
	static uint64_t stamp;
	struct event event = { kind, ++stamp, object, { first_operand, second_operand } };

	NOTIFY(sync, event, &event);
	order_event(&event, true, NULL, NULL);
}
