/* The deadlocks that the recorder found in processes as its capture ended. */
#include <pthread.h>

#include "daemon/analysis/sampled/sampled_run.h"

static struct sampled_thread *task_of(const struct sampled_waiter *waiter)
{
	for (size_t i = survey.tasks.count; i-- > 0;)
		if (survey.tasks.items[i]->pid == waiter->pid && survey.tasks.items[i]->tid == waiter->tid)
			return survey.tasks.items[i];
	return NULL;
}

static const struct operation *step_of(const struct sampled_waiter *waiter)
{
	struct sample *seen = NEW(struct sample);
	struct operation *operation = NEW(struct operation);

	*seen = (struct sample){ .address = waiter->mutex,
				 .pid = waiter->pid,
				 .tid = waiter->tid,
				 .image = waiter->image,
				 .frame = waiter->frame,
				 .kind = SAMPLE_LOCK,
				 .pointer_register = REGISTER_NONE };
	*operation = (struct operation){ .task = task_of(waiter), .seen = seen };
	return operation;
}

static char *name_of_mutex(const struct sampled_waiter *waiter)
{
	return name_of_operation(step_of(waiter), sizeof(pthread_mutex_t)).text;
}

static Ppd__Waiter *describe_waiter(const struct sampled_waiter *before, const struct sampled_waiter *waiter,
				    const struct sampled_waiter *after)
{
	Ppd__Waiter *described = MESSAGE_NEW(waiter);
	Ppd__Access *access = MESSAGE_NEW(access);
	const struct operation *operation = step_of(waiter);
	const struct sampled_thread *awaited = task_of(after);

	described->place = describe_operation(operation);
	describe_operation_stack(operation, access);
	described->n_stack = access->n_stack;
	described->stack = access->stack;
	described->wants = waiter->mutex ? name_of_mutex(waiter)
					 : xasprintf("the end of thread %u", awaited ? awaited->number : 0);
	if (before->mutex)
		APPEND(described, holds, MESSAGE_NEW(hold))->lock = name_of_mutex(before);
	return described;
}

/* The replay of threads that joined knows more. */
static bool is_listed(const Ppd__Deadlocks *answer, const struct sampled_waiter *waiter)
{
	size_t count;
	const struct stream_info *streams = recording_streams(survey.query->recording, &count);
	uint32_t number = 0;

	for (const struct stream_info *stream = streams; stream < streams + count; stream++) {
		number += stream->kind == STREAM_THREAD;
		if (stream->kind != STREAM_THREAD || stream->tid != waiter->tid)
			continue;
		for (size_t i = 0; i < answer->n_deadlocks; i++)
			for (size_t j = 0; j < answer->deadlocks[i]->n_threads; j++)
				if (answer->deadlocks[i]->certainty == PPD__RACE__CERTAINTY__OBSERVED &&
				    answer->deadlocks[i]->threads[j]->place->thread == number)
					return true;
	}
	return false;
}

static void add_cycle(Ppd__Deadlocks *answer, const struct sampled_waiter *waiters, size_t count)
{
	Ppd__Deadlock *deadlock = MESSAGE_NEW(deadlock);

	for (size_t i = 0; i < count; i++) {
		if (is_listed(answer, &waiters[i]))
			return;
		APPEND(deadlock, threads,
		       describe_waiter(&waiters[(i + count - 1) % count], &waiters[i], &waiters[(i + 1) % count]));
	}
	deadlock->certainty = PPD__RACE__CERTAINTY__OBSERVED;
	deadlock->note = "It was read from the blocked threads, so where they took their locks is not known.";
	APPEND(answer, deadlocks, deadlock);
}

struct error *sampled_deadlocks(Ppd__Deadlocks *answer)
{
	const struct sampled_waiter *waiters = survey.samples.waiters.items;

	for (size_t first = 0, end = 0; first < survey.samples.waiters.count; first = end) {
		while (end < survey.samples.waiters.count && waiters[end].cycle == waiters[first].cycle)
			end++;
		add_cycle(answer, waiters + first, end - first);
	}
	limit_add(&survey.query->limits, LIMIT_SAMPLED_DEADLOCKS);
	return NULL;
}
