/* Puts kernel events into words. */
#include "daemon/store/kernel_event.h"

#include <inttypes.h>
#include <linux/futex.h>
#include <string.h>
#include <sys/sem.h>
#include <sys/wait.h>

#include "common/memory.h"

/* The kernel turns its codes from here on into EINTR or a restart, after the probe has seen them. */
#define ERESTARTSYS 512

const char *kernel_event_name(enum probe_kind kind)
{
	static const char *const names[PROBE_KINDS] = {
		[PROBE_FUTEX] = "futex", [PROBE_SEMOP] = "semop", [PROBE_SEMCTL] = "semctl",	[PROBE_CLONE] = "clone",
		[PROBE_EXEC] = "exec",	 [PROBE_EXIT] = "exit",	  [PROBE_FAULT] = "page_fault",
	};

	return kind < PROBE_KINDS ? names[kind] : "unknown";
}

char *describe_wait_status(int status)
{
	if (!WIFSIGNALED(status))
		return xasprintf("exited with status %d", WEXITSTATUS(status));

	const char *name = sigabbrev_np(WTERMSIG(status));

	return name ? xasprintf("killed by SIG%s", name) : xasprintf("killed by signal %d", WTERMSIG(status));
}

bool futex_command_waits(uint64_t operation)
{
	const uint64_t waits = 1 << FUTEX_WAIT | 1 << FUTEX_WAIT_BITSET | 1 << FUTEX_WAIT_REQUEUE_PI |
			       1 << FUTEX_LOCK_PI | 1 << FUTEX_LOCK_PI2 | 1 << FUTEX_TRYLOCK_PI;
	uint32_t command = operation & FUTEX_CMD_MASK;

	return command < 64 && waits >> command & 1;
}

bool futex_command_has_second_address(uint64_t operation)
{
	uint32_t command = operation & FUTEX_CMD_MASK;

	return command < 64 && FUTEX_TWO_ADDRESSES >> command & 1;
}

bool kernel_event_hands_over(const struct kernel_event *call)
{
	if (futex_command_waits(call->operands[0]) || (call->operands[0] & FUTEX_CMD_MASK) == FUTEX_UNLOCK_PI)
		return call->result == 0;
	return call->result > 0;
}

static char *describe_futex(const struct kernel_event *event)
{
	unsigned command = event->operands[0] & FUTEX_CMD_MASK;

	switch (command) {
	case FUTEX_WAIT:
	case FUTEX_WAIT_BITSET:
	case FUTEX_WAIT_REQUEUE_PI:
		return xasprintf("wait while it is %" PRIu32, (uint32_t)event->operands[1]);
	case FUTEX_WAKE:
	case FUTEX_WAKE_BITSET:
	case FUTEX_WAKE_OP:
		return xasprintf("woke %" PRId64, MAX(event->result, 0));
	case FUTEX_REQUEUE:
	case FUTEX_CMP_REQUEUE:
	case FUTEX_CMP_REQUEUE_PI:
		return xasprintf("woke %" PRId64 " or moved them to %#" PRIx64, MAX(event->result, 0),
				 event->operands[2]);
	case FUTEX_LOCK_PI:
	case FUTEX_LOCK_PI2:
	case FUTEX_TRYLOCK_PI:
		return xstrdup("lock");
	case FUTEX_UNLOCK_PI:
		return xstrdup("unlock");
	default:
		return xasprintf("operation %u", command);
	}
}

static char *describe_semctl(const struct kernel_event *event)
{
	switch (event->operands[1]) {
	case SETVAL:
		return xasprintf("set semaphore %d to %d", (int)event->operands[0], (int)event->operands[2]);
	case SETALL:
		return xstrdup("set all semaphores");
	case IPC_RMID:
		return xstrdup("remove the set");
	default:
		return xasprintf("command %d", (int)event->operands[1]);
	}
}

static char *describe(const struct kernel_event *event)
{
	switch (event->kind) {
	case PROBE_FUTEX:
		return describe_futex(event);
	case PROBE_SEMOP:
		if (!event->operands[1])
			return xasprintf("wait until semaphore %d is 0", (int)event->operands[0]);
		return xasprintf("change semaphore %d by %+d", (int)event->operands[0], (int)event->operands[1]);
	case PROBE_SEMCTL:
		return describe_semctl(event);
	case PROBE_FAULT:
		return xasprintf("write by the instruction at %#" PRIx64, event->ip);
	case PROBE_CLONE:
		return xasprintf("started %s %d", event->object == event->operands[0] ? "process" : "thread",
				 (int)event->object);
	case PROBE_EXEC:
		return xasprintf("%s%s", event->text, event->object ? ", with privileges" : "");
	case PROBE_EXIT:
		return event->operands[0] ? describe_wait_status((int)event->operands[1]) : xstrdup("thread ended");
	default:
		return xstrdup(event->text);
	}
}

char *kernel_event_detail(const struct kernel_event *event)
{
	if (event->result >= 0)
		return describe(event);

	_cleanup_free_ char *attempt = describe(event);

	return xasprintf("%s: %s", attempt,
			 event->result <= -ERESTARTSYS ? "interrupted" : strerror((int)-event->result));
}
