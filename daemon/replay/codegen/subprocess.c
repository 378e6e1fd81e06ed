/* Starts and ends the worker's children. */
#include "daemon/replay/codegen/subprocess.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/wait.h>

#include "common/array.h"

static ARRAY(const struct subprocess *) children;

/* In a new child: has SIGIO end it when the worker closes the other end of this pipe. */
static void end_with_pipe(int lifeline)
{
	ARRAY_FOREACH(child, children)
		close((*child)->lifeline);
	if (signal(SIGIO, SIG_DFL) == SIG_ERR || fcntl(lifeline, F_SETOWN, getpid()) < 0 ||
	    fcntl(lifeline, F_SETFL, O_ASYNC) < 0)
		_exit(EXIT_FAILURE);
	/* A pipe that was closed before now has sent no signal. */
	if (poll(&(struct pollfd){ lifeline, POLLIN }, 1, 0) > 0)
		_exit(EXIT_SUCCESS);
}

bool subprocess_fork(struct subprocess *child)
{
	int ends[2];

	if (pipe(ends) < 0)
		return false;
	ARRAY_PUSH(children, child);
	*child = (struct subprocess){ fork(), ends[1] };
	if (child->pid) {
		close(ends[0]);
	} else {
		end_with_pipe(ends[0]);
		child->lifeline = ends[0];
	}
	return child->pid >= 0;
}

void subprocess_stop(struct subprocess *child)
{
	if (child->pid > 0 && child->lifeline >= 0)
		close(TAKE(child->lifeline, -1));
}

void subprocess_reap(struct subprocess *child)
{
	if (child->pid > 0)
		waitpid(TAKE(child->pid, 0), NULL, 0);
}
