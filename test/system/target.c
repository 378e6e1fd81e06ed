/* Starting a target, attaching to it, and ending it. */
#include "test/system/target.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>

struct target target_start(const char *command)
{
	char *words[] = { "bash", "-c", xasprintf("exec %s", command), NULL };
	posix_spawn_file_actions_t actions;
	struct target target = { 0 };
	int input[2], output[2];
	size_t size = 0;

	if (geteuid() != 0)
		skip_unprivileged("attaching needs root");
	cr_assert(pipe2(input, O_CLOEXEC) == 0 && pipe2(output, O_CLOEXEC) == 0);
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, input[0], STDIN_FILENO);
	posix_spawn_file_actions_adddup2(&actions, output[1], STDOUT_FILENO);
	posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
	cr_assert_eq(posix_spawnp(&target.pid, words[0], &actions, NULL, words, environ), 0);
	close(input[0]);
	close(output[1]);
	target.input = input[1];
	target.output = fdopen(output[0], "r");
	cr_assert(getline(&target.others, &size, target.output) > 0 &&
			  !strncmp(target.others, "ready", strlen("ready")),
		  "`%s` did not start", command);
	target.others += strlen("ready");
	*strchrnul(target.others, '\n') = '\0';
	return target;
}

struct outcome target_attach(const struct target *target, const char *options)
{
	struct outcome outcome =
		try_run("ppdctl attach %d %s --duration 1.5 --budget 100 %s", target->pid, target->others, options);

	cr_assert(outcome.status == 0 || outcome.status == 66, "`%s` exited with %d:\n%s", outcome.command,
		  outcome.status, outcome.err);
	return outcome;
}

char *target_finish(struct target *target)
{
	char *rest = NULL;
	size_t size = 0;
	int status;

	close(target->input);
	if (getdelim(&rest, &size, '\0', target->output) < 0)
		rest = xstrdup("");
	cr_assert_eq(waitpid(target->pid, &status, 0), target->pid);
	cr_assert_eq(status, 0, "%s: the target ended with the wait status %#x: %s", criterion_current_test->name,
		     status, rest);
	return rest;
}
