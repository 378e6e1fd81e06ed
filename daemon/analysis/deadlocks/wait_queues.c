/* What each kind of event does to the counts of a wait queue. */
#include "daemon/analysis/deadlocks/wait_queues.h"

static struct wait_queue *queue_in(struct map *queues, uint64_t key)
{
	if (!map_get(queues, key))
		map_set_pointer(queues, key, NEW(struct wait_queue));
	return map_get_pointer(queues, key);
}

static void leave(struct wait_queue *queue, bool was_woken)
{
	queue->waiters -= queue->waiters > 0;
	queue->wakeups -= was_woken && queue->wakeups > 0;
	queue->wakeups = MIN(queue->wakeups, queue->waiters);
}

static void count(struct wait_queue *queue, const struct event *event)
{
	int64_t operand = (int32_t)event->operands[0];

	switch (event->kind) {
	case EVENT_SEMAPHORE_INIT:
	case EVENT_SYSV_SET:
		*queue = (struct wait_queue){ .is_counted = true, .wakeups = operand };
		break;
	case EVENT_SEMAPHORE_POST:
	case EVENT_SYSV_POST:
		queue->wakeups += event->kind == EVENT_SYSV_POST ? operand : 1;
		break;
	case EVENT_SEMAPHORE_TAKE:
	case EVENT_SYSV_TAKE:
		queue->wakeups -= event->kind == EVENT_SYSV_TAKE ? operand : 1;
		queue->is_counted &= queue->wakeups >= 0; /* or else something that was not recorded posts too */
		break;
	case EVENT_CONDITION_WAIT:
		queue->is_counted = true;
		queue->wakeups = MIN(queue->wakeups, queue->waiters);
		queue->waiters++;
		break;
	case EVENT_CONDITION_SIGNAL: /* the operand says that it is a broadcast */
		queue->wakeups = operand ? queue->waiters : MIN(queue->wakeups + 1, queue->waiters);
		break;
	case EVENT_BARRIER_INIT:
		*queue = (struct wait_queue){ .is_counted = true, .quorum = operand };
		break;
	case EVENT_BARRIER_WAIT:
		if (++queue->waiters - queue->wakeups >= queue->quorum)
			queue->wakeups += queue->quorum;
		break;
	case EVENT_CONDITION_WAKE:
	case EVENT_BARRIER_LEAVE:
		leave(queue, true);
		break;
	default:
		break;
	}
}

const struct wait_queue *wait_queues_follow(struct wait_queues *queues, const struct event *event)
{
	struct wait_queue *queue = NULL;

	if (event->kind >= EVENT_SYSV_SET && event->kind <= EVENT_SYSV_TAKE) {
		queue = queue_in(&queues->sysv, event->object);
	} else if (event->kind >= EVENT_CONDITION_WAIT && event->kind <= EVENT_BARRIER_LEAVE) {
		queue = queue_in(&queues->by_location, locate(event->object));
	} else if (event->kind == EVENT_WAIT_FAILED) {
		struct wait_queue *left = map_get_pointer(&queues->by_location, locate(event->object));

		if (left && left->waiters)
			leave(left, false);
	}
	if (queue)
		count(queue, event);
	return queue;
}
