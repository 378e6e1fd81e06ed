/* The functions that create, join and name threads. */
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <threads.h>

#include "runtime/interceptors/interceptor.h"
#include "runtime/kernel.h"
#include "runtime/stream.h"

struct thread_start {
	void *(*routine)(void *);
	void *argument;
	uint64_t token;
	uint64_t mask; /* the signals that the thread starts with blocked */
};

/*
 * libc allocates here. If the program has its own malloc, that would be recorded without its locks. So this runs before
 * the thread has a stream.
 */
static stack_t find_stack(void)
{
	pthread_attr_t attributes;
	stack_t stack = { 0 };

	self.busy++;
	if (!REAL(pthread_getattr_np)(pthread_self(), &attributes)) {
		REAL(pthread_attr_getstack)(&attributes, &stack.ss_sp, &stack.ss_size);
		REAL(pthread_attr_destroy)(&attributes);
	}
	self.busy--;
	return stack;
}

static void *run_thread(void *allocated)
{
	struct thread_start start = *(struct thread_start *)allocated;
	stack_t stack = find_stack();

	self.busy++;
	REAL(free)(allocated);
	self.busy--;
	thread_begin(start.token, (uintptr_t)start.routine);
	log_simple_event(EVENT_STACK, (uintptr_t)stack.ss_sp, stack.ss_size);
	if (runs_recorded_code())
		__ppd_handshake.callee = (uintptr_t)start.routine; /* with no tag, so that it is a callback */
	restore_signals(start.mask);
	return start.routine(start.argument);
}

static uint64_t starting_mask(const pthread_attr_t *attributes, uint64_t inherited)
{
	sigset_t chosen;

	if (!attributes || pthread_attr_getsigmask_np(attributes, &chosen))
		return inherited;
	return chosen.__val[0];
}

static int create(pthread_t *thread, const pthread_attr_t *attributes, void *(*routine)(void *), void *argument)
{
	if (!recording())
		return REAL(pthread_create)(thread, attributes, routine, argument);

	struct thread_start *start = REAL(malloc)(sizeof(*start));
	if (!start)
		return EAGAIN;

	/* A handler must not run in the new thread before that has its stream. */
	uint64_t mask = block_signals();
	*start = (struct thread_start){ routine, argument, new_token(), starting_mask(attributes, mask) };
	log_simple_event(EVENT_THREAD_CREATE, start->token, 0);

	int result = REAL(pthread_create)(thread, attributes, run_thread, start);
	restore_signals(mask);
	if (result)
		REAL(free)(start);
	return result;
}

/* libc stores the handle before the thread starts. Logged after the call, that write would race with the thread. */
EXPORT int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*routine)(void *), void *argument)
{
	if (model_call(pthread_create))
		log_coming_write(thread, sizeof(*thread));
	return create(thread, attributes, routine, argument);
}

/* On x86-64 an int comes back in the low half of where a pointer does. */
EXPORT int thrd_create(thrd_t *thread, thrd_start_t routine, void *argument)
{
	if (model_call(thrd_create))
		log_coming_write(thread, sizeof(*thread));

	int error = create(thread, NULL, (void *(*)(void *))(void (*)(void))routine, argument);
	return !error ? thrd_success : error == ENOMEM ? thrd_nomem : thrd_error;
}

/* A join that `blocks` may never return, and so first logs which thread it waits for. */
#define JOIN(name, blocks, parameters, arguments)                                                                      \
	INTERCEPTOR(int, name, UNWRAP parameters)                                                                      \
	{                                                                                                              \
		bool modelled = MODEL_CALL(name);                                                                      \
		if (blocks)                                                                                            \
			LOG_NOW(EVENT_JOIN_WAIT, thread);                                                              \
		int error = NEXT(name) arguments;                                                                      \
		if (!error || (blocks))                                                                                \
			LOG_NOW(error ? EVENT_WAIT_FAILED : EVENT_THREAD_JOIN, thread);                                \
		WRITES_IF(modelled && !error, value);                                                                  \
		return error;                                                                                          \
	}

/* clang-format off */
JOIN(pthread_join, true, (pthread_t thread, void **value), (thread, value))
JOIN(thrd_join, true, (thrd_t thread, int *value), (thread, value))
JOIN(pthread_tryjoin_np, false, (pthread_t thread, void **value), (thread, value))
JOIN(pthread_timedjoin_np, false, (pthread_t thread, void **value, const struct timespec *until),
     (thread, value, until))
JOIN(pthread_clockjoin_np, false, (pthread_t thread, void **value, clockid_t clock, const struct timespec *until),
     (thread, value, clock, until))
/* clang-format on */

EXPORT int pthread_setname_np(pthread_t thread, const char *name)
{
	int result = REAL(pthread_setname_np)(thread, name);

	model_call(pthread_setname_np);
	if (!result)
		log_thread_name(thread, name);
	return result;
}
