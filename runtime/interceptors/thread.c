/* Stands in for the functions that create, join and name threads. */
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <threads.h>

#include "runtime/kernel.h"
#include "runtime/thread.h"

struct launch {
	void *(*routine)(void *);
	void *argument;
	uint64_t token;
	uint64_t mask; /* the signals that the thread starts with blocked */
};

/* libc allocates here. The program's own malloc would be recorded without its locks, so the thread has no stream yet.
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
	struct launch launch = *(struct launch *)allocated;
	stack_t stack = find_stack();

	self.busy++;
	REAL(free)(allocated);
	self.busy--;
	thread_begin(launch.token, (uintptr_t)launch.routine);
	log_simple_event(EVENT_STACK, (uintptr_t)stack.ss_sp, stack.ss_size);
	if (runs_recorded_code())
		__ppd_handshake.callee = (uintptr_t)launch.routine; /* with no tag, so that it is a callback */
	restore_signals(launch.mask);
	return launch.routine(launch.argument);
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

	struct launch *launch = REAL(malloc)(sizeof(*launch));
	if (!launch)
		return EAGAIN;

	/* A handler must not run in the new thread before that has its stream. */
	uint64_t mask = block_signals();
	*launch = (struct launch){ routine, argument, new_token(), starting_mask(attributes, mask) };
	log_simple_event(EVENT_THREAD_CREATE, launch->token, 0);

	int result = REAL(pthread_create)(thread, attributes, run_thread, launch);
	restore_signals(mask);
	if (result)
		REAL(free)(launch);
	return result;
}

/* libc stores the handle before the thread starts. Logged after the call, that write would race with the thread. */
EXPORT int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*routine)(void *), void *argument)
{
	if (claim_call(pthread_create))
		log_coming_write(thread, sizeof(*thread));
	return create(thread, attributes, routine, argument);
}

/* On x86-64 an int comes back in the low half of where a pointer does. */
EXPORT int thrd_create(thrd_t *thread, thrd_start_t routine, void *argument)
{
	if (claim_call(thrd_create))
		log_coming_write(thread, sizeof(*thread));

	int error = create(thread, NULL, (void *(*)(void *))(void (*)(void))routine, argument);
	return !error ? thrd_success : error == ENOMEM ? thrd_nomem : thrd_error;
}

static int joined(int result, pthread_t thread, bool is_claimed, void *value, size_t value_size)
{
	if (result || !recording())
		return result;
	log_simple_event(EVENT_THREAD_JOIN, thread, 0);
	if (is_claimed && value)
		log_write(value, value_size);
	return result;
}

#define JOIN(name, value, ...)                                                                                         \
	({                                                                                                             \
		bool is_claimed = claim_call(name);                                                                    \
		joined(REAL(name)(thread, value, ##__VA_ARGS__), thread, is_claimed, value, sizeof(*(value)));         \
	})

static void log_wait(enum event_kind kind, pthread_t thread)
{
	if (recording())
		log_simple_event(kind, thread, 0);
}

/* A join that never returns must have left word of the thread that it waits for. */
#define BLOCKING_JOIN(name, value)                                                                                     \
	({                                                                                                             \
		bool is_claimed = claim_call(name);                                                                    \
		log_wait(EVENT_JOIN_WAIT, thread);                                                                     \
		int result = REAL(name)(thread, value);                                                                \
		if (result)                                                                                            \
			log_wait(EVENT_WAIT_FAILED, thread);                                                           \
		joined(result, thread, is_claimed, value, sizeof(*(value)));                                           \
	})

EXPORT int pthread_join(pthread_t thread, void **value)
{
	return BLOCKING_JOIN(pthread_join, value);
}

EXPORT int pthread_tryjoin_np(pthread_t thread, void **value)
{
	return JOIN(pthread_tryjoin_np, value);
}

EXPORT int pthread_timedjoin_np(pthread_t thread, void **value, const struct timespec *deadline)
{
	return JOIN(pthread_timedjoin_np, value, deadline);
}

EXPORT int pthread_clockjoin_np(pthread_t thread, void **value, clockid_t clock, const struct timespec *deadline)
{
	return JOIN(pthread_clockjoin_np, value, clock, deadline);
}

EXPORT int thrd_join(thrd_t thread, int *value)
{
	return BLOCKING_JOIN(thrd_join, value);
}

/* A thread's CPU clock is numbered after its id in the kernel. */
static int32_t kernel_id(pthread_t thread)
{
	clockid_t clock;

	return pthread_getcpuclockid(thread, &clock) ? 0 : ~(clock >> 3);
}

void log_thread_name(uintptr_t thread, const char *name)
{
	if (!recording())
		return;

	struct arena *arena = self.stream->capture->arena;
	int32_t tid = kernel_id(thread);
	for (uint32_t i = 0; i < arena->pages_used && i < ARENA_STREAMS; i++) {
		struct stream_page *page = &arena->pages[i];

		if (page->state != STREAM_OPEN || page->kind != STREAM_THREAD || page->tid != tid)
			continue;
		for (size_t n = 0; n < 16 && (page->name[n] = n < 15 ? name[n] : '\0'); n++)
			;
	}
}

EXPORT int pthread_setname_np(pthread_t thread, const char *name)
{
	int result = REAL(pthread_setname_np)(thread, name);

	claim_call(pthread_setname_np);
	if (!result)
		log_thread_name(thread, name);
	return result;
}
