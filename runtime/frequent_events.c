/* Logs the commonest events, each through its own inlined copy of log_event(). */
#include "runtime/effects.h"

#define FOLDED __attribute__((flatten))

FOLDED void log_mutex_lock(const void *mutex)
{
	log_event(&(struct event){ EVENT_MUTEX_LOCK, .object = (uintptr_t)mutex }, STAMP_AFTER_OBJECT);
}

FOLDED void log_mutex_unlock(const void *mutex)
{
	log_event(&(struct event){ EVENT_MUTEX_UNLOCK, .object = (uintptr_t)mutex }, STAMP_BY_OBJECT);
}

FOLDED void log_allocation(const void *block, size_t size, bool is_zeroed)
{
	log_event(&(struct event){ EVENT_ALLOCATE, 0, (uintptr_t)block, { size, is_zeroed } }, STAMP_BY_TIME);
}

FOLDED void log_modelled_free(const void *block)
{
	log_event(&(struct event){ EVENT_FREE, 0, (uintptr_t)block, { true } }, STAMP_BY_THREAD);
}
