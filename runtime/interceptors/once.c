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

static struct once_call begin_once(void *control, void (*routine)(void))
{
	struct once_call outer = current;

	current = (struct once_call){ control, routine };
	return outer;
}

static void end_once(void *control, struct once_call outer)
{
	current = outer;
	LOG_ON_OBJECT(EVENT_ONCE_PASS, control);
}

INTERCEPTOR(int, pthread_once, void *control, void (*routine)(void))
{
	if (!ENTER(pthread_once))
		return NEXT(pthread_once)(control, routine);

	struct once_call outer = begin_once(control, routine);
	int error = NEXT(pthread_once)(control, run_once);
	end_once(control, outer);
	return error;
}

INTERCEPTOR(void, call_once, void *control, void (*routine)(void))
{
	if (!ENTER(call_once)) {
		NEXT(call_once)(control, routine);
		return;
	}

	struct once_call outer = begin_once(control, routine);
	NEXT(call_once)(control, run_once);
	end_once(control, outer);
}
