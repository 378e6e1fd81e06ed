/* Initialisers that run once, and the futexes that programs and libraries call themselves. */
#include <linux/futex.h>
#include <sys/syscall.h>

#include "runtime/interpose/interpose.h"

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

static void log_wakes(int command, long word, long other_word)
{
	if (command == FUTEX_WAKE || command == FUTEX_WAKE_BITSET || command == FUTEX_WAKE_OP ||
	    command == FUTEX_UNLOCK_PI || command == FUTEX_REQUEUE || command == FUTEX_CMP_REQUEUE ||
	    command == FUTEX_CMP_REQUEUE_PI)
		LOG_NOW(EVENT_FUTEX_WAKE, word);
	if (command == FUTEX_WAKE_OP)
		LOG_NOW(EVENT_FUTEX_WAKE, other_word);
}

static bool is_wait(int command)
{
	return command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET || command == FUTEX_LOCK_PI ||
	       command == FUTEX_TRYLOCK_PI || command == FUTEX_WAIT_REQUEUE_PI;
}

/* The system call is made inside libc, where the kernel's probes leave futexes out. */
STAND_IN(long, syscall, long number, long a, long b, long c, long d, long e, long f)
{
	if (number == SYS_gettid)
		CLAIM(syscall);
	if (number != SYS_futex || !recording())
		return NEXT(syscall)(number, a, b, c, d, e, f);

	int command = (int)b & FUTEX_CMD_MASK;
	if (command == FUTEX_WAIT || command == FUTEX_WAKE || command == FUTEX_WAIT_BITSET ||
	    command == FUTEX_WAKE_BITSET)
		CLAIM(syscall);
	log_wakes(command, a, e);

	long result = NEXT(syscall)(number, a, b, c, d, e, f);
	note_blocked();
	if (result == 0 && is_wait(command))
		LOG_NOW(EVENT_FUTEX_WAIT, a);
	return result;
}
