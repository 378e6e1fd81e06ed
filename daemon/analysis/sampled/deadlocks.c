/* Makes findings of the cycles of blocked threads that the sampler found as its capture ended. */
#include "daemon/analysis/deadlocks/deadlocks.h"

#include <pthread.h>

#include "daemon/analysis/sampled/sampled_run.h"

static struct sampled_thread *thread_of(const struct sampled_run *run, const struct sampled_waiter *waiter)
{
	for (size_t i = run->threads.count; i-- > 0;)
		if (run->threads.items[i]->pid == waiter->pid && run->threads.items[i]->tid == waiter->tid)
			return run->threads.items[i];
	return NULL;
}

/* The call that it waits in, as if that had been sampled, so that it gets a place and a name as samples do. */
static const struct operation *operation_of(struct sampled_run *run, const struct sampled_waiter *waiter)
{
	struct sample *sample = NEW(struct sample);
	struct operation *operation = NEW(struct operation);

	*sample = (struct sample){ .address = waiter->mutex,
				   .pid = waiter->pid,
				   .tid = waiter->tid,
				   .image = waiter->image,
				   .frame = waiter->frame,
				   .kind = SAMPLE_LOCK,
				   .pointer_register = REGISTER_NONE };
	*operation = (struct operation){ .run = run, .thread = thread_of(run, waiter), .sample = sample };
	return operation;
}

static char *name_mutex(struct sampled_run *run, const struct sampled_waiter *waiter)
{
	return operation_name(operation_of(run, waiter), sizeof(pthread_mutex_t)).text;
}

/* In a cycle, it holds the mutex that the one before wants. One that wants no mutex joins the one after. */
static struct deadlock_waiter describe_waiter(struct sampled_run *run, const struct sampled_waiter *before,
					      const struct sampled_waiter *waiter, const struct sampled_waiter *after)
{
	const struct operation *operation = operation_of(run, waiter);
	const struct sampled_thread *joined = thread_of(run, after);
	struct deadlock_waiter described = { place_of_operation(operation), stack_of_operation(operation) };

	described.wants = waiter->mutex ? name_mutex(run, waiter)
					: xasprintf("the end of thread %u", joined ? joined->number : 0);
	if (before->mutex)
		ARRAY_PUSH(described.holds, (struct deadlock_hold){ name_mutex(run, before) });
	return described;
}

/* A thread that began to record late was both sampled and replayed. The replay's finding says more. */
static bool is_listed(struct query *query, const struct deadlock_findings *findings,
		      const struct sampled_waiter *waiter)
{
	size_t count;
	const struct stream_info *streams = recording_streams(query->recording, &count);
	uint32_t number = 0;

	for (const struct stream_info *stream = streams; stream < streams + count; stream++) {
		number += stream->kind == STREAM_THREAD;
		if (stream->kind != STREAM_THREAD || stream->tid != waiter->tid)
			continue;
		ARRAY_FOREACH(deadlock, findings->deadlocks)
			ARRAY_FOREACH(listed, deadlock->waiters)
				if (deadlock->certainty == CERTAINTY_OBSERVED && listed->place.thread == number)
					return true;
	}
	return false;
}

static void add_cycle(struct query *query, struct deadlock_findings *findings, const struct sampled_waiter *waiters,
		      size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (is_listed(query, findings, &waiters[i]))
			return;

	struct deadlock *deadlock =
		deadlock_add(findings, CERTAINTY_OBSERVED,
			     "It was read from the blocked threads, so where they took their locks is not known.");
	deadlock->is_cycle = count > 1;
	for (size_t i = 0; i < count; i++)
		ARRAY_PUSH(deadlock->waiters, describe_waiter(query->sampled, &waiters[(i + count - 1) % count],
							      &waiters[i], &waiters[(i + 1) % count]));
}

void deadlocks_find_sampled(struct query *query, struct deadlock_findings *findings)
{
	const struct sampled_waiter *waiters = query->sampled->samples.waiters.items;
	size_t count = query->sampled->samples.waiters.count;

	for (size_t first = 0, end = 0; first < count; first = end) {
		while (end < count && waiters[end].cycle == waiters[first].cycle)
			end++;
		add_cycle(query, findings, waiters + first, end - first);
	}
	limit_add(&query->limits, LIMIT_SAMPLED_DEADLOCKS);
}
