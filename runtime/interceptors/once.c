/* Initialisers that run once. */
#include "runtime/interceptors/interceptor.h"

struct once_call {
	void *control;
	void (*routine)(void);
};

/* The routine takes no argument, so this is how it finds its call. */
static THREAD_LOCAL struct once_call current;

static void log_done(const struct once_call *once)
{
	LOG_ON_OBJECT(EVENT_ONCE_DONE, once->control);
}

/* A routine that throws or is cancelled is run again, and that run follows it. */
static void run_once(void)
{
	__attribute__((cleanup(log_done))) struct once_call once = current;

	LOG_ON_OBJECT(EVENT_ONCE_PASS, once.control);
	once.routine();
}

#define ONCE(type, name)                                                                                               \
	INTERCEPTOR(type, name, void *control, void (*routine)(void))                                                  \
	{                                                                                                              \
		if (!ENTER(name))                                                                                      \
			return NEXT(name)(control, routine);                                                           \
		struct once_call outer = current;                                                                      \
		current = (struct once_call){ control, routine };                                                      \
		type result = NEXT(name)(control, run_once);                                                           \
		current = outer;                                                                                       \
		LOG_ON_OBJECT(EVENT_ONCE_PASS, control);                                                               \
		return result;                                                                                         \
	}

ONCE(int, pthread_once)
ONCE(no_result, call_once)
