/* Initialisers that run once. */
#include "runtime/interceptors/interceptor.h"

struct once {
	void *control;
	void (*routine)(void);
};

/* The routine takes no argument, so this is how it finds its call. */
static __thread struct once current __attribute__((tls_model("initial-exec")));

static void log_done(const struct once *once)
{
	LOG_ON_OBJECT(EVENT_ONCE_DONE, once->control);
}

/* A routine that throws or is cancelled is run again, and that run follows it. */
static void run_once(void)
{
	__attribute__((cleanup(log_done))) struct once once = current;

	LOG_ON_OBJECT(EVENT_ONCE_PASS, once.control);
	once.routine();
}

static struct once begin_once(void *control, void (*routine)(void))
{
	struct once outer = current;

	current = (struct once){ control, routine };
	return outer;
}

static void end_once(void *control, struct once outer)
{
	current = outer;
	LOG_ON_OBJECT(EVENT_ONCE_PASS, control);
}

STAND_IN(int, pthread_once, void *control, void (*routine)(void))
{
	if (!ENTER(pthread_once))
		return NEXT(pthread_once)(control, routine);

	struct once outer = begin_once(control, routine);
	int error = NEXT(pthread_once)(control, run_once);
	end_once(control, outer);
	return error;
}

STAND_IN(void, call_once, void *control, void (*routine)(void))
{
	if (!ENTER(call_once)) {
		NEXT(call_once)(control, routine);
		return;
	}

	struct once outer = begin_once(control, routine);
	NEXT(call_once)(control, run_once);
	end_once(control, outer);
}
