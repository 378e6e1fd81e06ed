/* Counts what semaphores, conditions and barriers owe their waiters. One that is owed a pass is not stuck. */
#include "daemon/analysis/deadlocks/waits.h"

static struct gate *gate_in(struct map *gates, uint64_t key)
{
	if (!map_get(gates, key))
		map_set_pointer(gates, key, NEW(struct gate));
	return map_get_pointer(gates, key);
}

static void leave(struct gate *gate, bool has_passed)
{
	gate->waiters -= gate->waiters > 0;
	gate->passes -= has_passed && gate->passes > 0;
	gate->passes = MIN(gate->passes, gate->waiters);
}

static void count(struct gate *gate, const struct event *event)
{
	int64_t operand = (int32_t)event->operands[0];

	switch (event->kind) {
	case EVENT_SEMAPHORE_INIT:
	case EVENT_SYSV_SET:
		*gate = (struct gate){ .is_counted = true, .passes = operand };
		break;
	case EVENT_SEMAPHORE_POST:
	case EVENT_SYSV_POST:
		gate->passes += event->kind == EVENT_SYSV_POST ? operand : 1;
		break;
	case EVENT_SEMAPHORE_TAKE:
	case EVENT_SYSV_TAKE:
		gate->passes -= event->kind == EVENT_SYSV_TAKE ? operand : 1;
		gate->is_counted &= gate->passes >= 0; /* or else something that was not recorded posts too */
		break;
	case EVENT_CONDITION_WAIT:
		gate->is_counted = true;
		gate->passes = MIN(gate->passes, gate->waiters);
		gate->waiters++;
		break;
	case EVENT_CONDITION_SIGNAL:
		gate->passes = operand ? gate->waiters : MIN(gate->passes + 1, gate->waiters);
		break;
	case EVENT_BARRIER_INIT:
		*gate = (struct gate){ .is_counted = true, .quorum = operand };
		break;
	case EVENT_BARRIER_WAIT:
		if (++gate->waiters - gate->passes >= gate->quorum)
			gate->passes += gate->quorum;
		break;
	case EVENT_CONDITION_WAKE:
	case EVENT_BARRIER_LEAVE:
		leave(gate, true);
		break;
	default:
		break;
	}
}

const struct gate *gates_follow(struct waits *waits, const struct event *event)
{
	struct gate *gate = NULL;

	if (event->kind >= EVENT_SYSV_SET && event->kind <= EVENT_SYSV_TAKE) {
		gate = gate_in(&waits->sysv_gates, event->object);
	} else if (event->kind >= EVENT_CONDITION_WAIT && event->kind <= EVENT_BARRIER_LEAVE) {
		gate = gate_in(&waits->gates, locate(event->object));
	} else if (event->kind == EVENT_WAIT_FAILED) {
		struct gate *left = map_get_pointer(&waits->gates, locate(event->object));

		if (left && left->waiters)
			leave(left, false);
	}
	if (gate)
		count(gate, event);
	return gate;
}
