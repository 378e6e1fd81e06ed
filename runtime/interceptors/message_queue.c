/* POSIX and System V message queues. */
#include "runtime/interceptors/channel.h"
#include "runtime/interceptors/interceptor.h"

static void log_queued(enum event_kind kind, uint64_t queue)
{
	LOG_NOW(kind, queue, 0, 0, CHANNEL_MESSAGES);
}

static void log_message(int queue, const void *message, ssize_t size, const unsigned *priority, bool modelled)
{
	if (size < 0)
		return;
	log_queued(EVENT_RECEIVE, file_name_of(queue));
	writes(message, modelled ? size : 0);
	WRITES_IF(modelled, priority);
}

/* clang-format off */
ACQUIRING(ssize_t, mq_timedreceive, (int queue, void *message, size_t size, unsigned *priority, const void *until),
	  (queue, message, size, priority, until), log_message(queue, message, result, priority, modelled))
ACQUIRING(ssize_t, mq_receive, (int queue, void *message, size_t size, unsigned *priority),
	  (queue, message, size, priority), log_message(queue, message, result, priority, modelled))
RELEASING(int, mq_timedsend, (int queue, const void *message, size_t size, unsigned priority, const void *until),
	  (queue, message, size, priority, until), log_queued(EVENT_SEND, file_name_of(queue)))
RELEASING(int, mq_send, (int queue, const void *message, size_t size, unsigned priority),
	  (queue, message, size, priority), log_queued(EVENT_SEND, file_name_of(queue)))
RELEASING(int, msgsnd, (int queue, const void *message, size_t size, int options), (queue, message, size, options),
	  log_queued(EVENT_SEND, name_mix(SHARED_SYSV, queue)))
ACQUIRING(ssize_t, msgrcv, (int queue, void *message, size_t size, long type, int options),
	  (queue, message, size, type, options), if (result >= 0) log_queued(EVENT_RECEIVE, name_mix(SHARED_SYSV, queue));
	  writes(message, modelled && result >= 0 ? sizeof(long) + result : 0))
/* clang-format on */
