/* Starts and ends the worker's helpers. */
#include "daemon/replay/codegen/subprocess.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/wait.h>

#include "common/array.h"

static ARRAY(const struct subprocess *) helpers;

static void hang_by(int lifeline)
{
	ARRAY_FOREACH(helper, helpers)
		close((*helper)->lifeline);
	if (signal(SIGIO, SIG_DFL) == SIG_ERR || fcntl(lifeline, F_SETOWN, getpid()) < 0 ||
	    fcntl(lifeline, F_SETFL, O_ASYNC) < 0)
		_exit(EXIT_FAILURE);
	/* A pipe that was closed before now has sent no signal. */
	if (poll(&(struct pollfd){ lifeline, POLLIN }, 1, 0) > 0)
		_exit(EXIT_SUCCESS);
}

bool subprocess_fork(struct subprocess *helper)
{
	int ends[2];

	if (pipe(ends) < 0)
		return false;
	ARRAY_PUSH(helpers, helper);
	*helper = (struct subprocess){ fork(), ends[1] };
	if (helper->pid) {
		close(ends[0]);
	} else {
		hang_by(ends[0]);
		helper->lifeline = ends[0];
	}
	return helper->pid >= 0;
}

void subprocess_stop(struct subprocess *helper)
{
	if (helper->pid > 0 && helper->lifeline >= 0)
		close(TAKE(helper->lifeline, -1));
}

void subprocess_reap(struct subprocess *helper)
{
	if (helper->pid > 0)
		waitpid(TAKE(helper->pid, 0), NULL, 0);
}
