/* The functions that fork. runtime/fork.c gives the child its streams. */
#include <unistd.h>

#include "runtime/effects.h"
#include "runtime/fork.h"

EXPORT pid_t fork(void)
{
	model_call(fork);
	return REAL(fork)();
}

/* It runs no handlers of pthread_atfork(). */
EXPORT pid_t _Fork(void)
{
	model_call(_Fork);
	fork_before();

	pid_t pid = REAL(_Fork)();
	pid ? fork_in_parent() : fork_in_child();
	return pid;
}

/* A child in the parent's own memory would write to the parent's log. POSIX lets vfork be a fork. */
EXPORT pid_t vfork(void)
{
	return _Fork();
}
