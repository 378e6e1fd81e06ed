/* Starting children as a caller, and reaping them. */
#include "daemon/server/child.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "common/array.h"
#include "common/install.h"
#include "daemon/server/process.h"

#define DEFAULT_STACK_SIZE ((rlim_t)8 << 20)
#define PERSONALITY_QUERY 0xffffffff
#define MOST_DESCENDANTS 128 /* more than a worker starts before it is confined */

/* A child can block on the caller's file system before exec, so it reports a failure by its exit status. */
enum setup_failure {
	FAILED_DESCRIPTORS = 120,
	FAILED_VIEW,
	FAILED_IDS,
	FAILED_DIRECTORY,
	FAILED_EXEC,
};

struct child {
	struct server *server;
	pid_t pid;
	sd_event_source *source;
	void (*on_exit)(void *data, const char *ending);
	void *data;
};

static const char *setup_failure_text(int status)
{
	switch (status) {
	case FAILED_DESCRIPTORS:
		return "could not be given its descriptors";
	case FAILED_VIEW:
		return "could not enter the caller's view of the file system";
	case FAILED_IDS:
		return "could not take the caller's IDs and limits";
	case FAILED_DIRECTORY:
		return "could not enter the working directory";
	case FAILED_EXEC:
		return "could not be run: check that PPD is installed where the caller may run it";
	default:
		return NULL;
	}
}

static _Noreturn void fail_setup(const struct child_plan *plan, enum setup_failure failure)
{
	fprintf(stderr, "ppdd: %s %s (%s)\n", plan->program, setup_failure_text(failure), strerror(errno));
	_exit(failure);
}

/* Leaves only the standard descriptors and the plan's, so that a stalled child holds nobody's socket open. */
static bool place_descriptors(const int *fds, size_t count)
{
	int end = CHILD_FIRST_FD + (int)count;
	int copies[CHILD_FDS + 2];

	for (size_t i = 0; i < count; i++)
		if ((copies[i] = fcntl(fds[i], F_DUPFD, end)) < 0)
			return false;
	for (size_t i = 0; i < count; i++)
		if (dup2(copies[i], CHILD_FIRST_FD + (int)i) < 0)
			return false;
	closefrom(end);
	return true;
}

/* The caller controls what runs here, so a service keeps its own log out of reach. */
static bool silence(const struct caller *caller, int null)
{
	return dup2(null, STDIN_FILENO) >= 0 && dup2(null, STDOUT_FILENO) >= 0 &&
	       (caller->is_owner || dup2(null, STDERR_FILENO) >= 0);
}

/*
 * Where libraries are mapped depends on the limit on the stack. With none, or in the old layout, they would lie at
 * random among the addresses that a worker's checkpoints need.
 */
static void choose_layout(rlim_t stack_size)
{
	struct rlimit stack;

	if (getrlimit(RLIMIT_STACK, &stack) == 0)
		setrlimit(RLIMIT_STACK, &(struct rlimit){ MIN(stack_size, stack.rlim_max), stack.rlim_max });
	personality(personality(PERSONALITY_QUERY) & ~ADDR_COMPAT_LAYOUT);
}

static _Noreturn void run(const struct child_plan *plan, char **words, char **environment, pid_t daemon)
{
	struct caller caller = *plan->caller;
	int fds[CHILD_FDS + 2];
	size_t count = plan->fd_count;
	sigset_t none;

	setsid();
	if (plan->errors && dup2(plan->errors, STDERR_FILENO) < 0)
		fail_setup(plan, FAILED_DESCRIPTORS);
	memcpy(fds, plan->fds, sizeof(plan->fds));
	int directory = CHILD_FIRST_FD + (int)count;
	fds[count++] = plan->directory;
	if (caller.proc >= 0) {
		fds[count++] = caller.proc;
		caller.proc = directory + 1;
	}

	int null = place_descriptors(fds, count) ? open("/dev/null", O_RDWR) : -1;
	if (null < 0)
		fail_setup(plan, FAILED_DESCRIPTORS);
	if (!caller_enter_view(&caller))
		fail_setup(plan, FAILED_VIEW);
	if (!caller_become(&caller))
		fail_setup(plan, FAILED_IDS);
	if (fchdir(directory) < 0)
		fail_setup(plan, FAILED_DIRECTORY);
	if (!silence(&caller, null))
		fail_setup(plan, FAILED_DESCRIPTORS);
	closefrom(directory);

	/* Only now: a change of IDs clears it. */
	if (plan->dies_with_daemon && (prctl(PR_SET_PDEATHSIG, SIGKILL) < 0 || getppid() != daemon))
		_exit(EXIT_FAILURE);
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	choose_layout(plan->stack_size ?: DEFAULT_STACK_SIZE);
	execve(words[0], words, environment);
	fail_setup(plan, FAILED_EXEC);
}

static char *describe_ending(const siginfo_t *info)
{
	int status = info->si_status;

	if (info->si_code != CLD_EXITED)
		return xasprintf("was killed by signal %d (%s)%s", status, strsignal(status),
				 status == SIGKILL ? ", perhaps for lack of memory" : "");
	if (setup_failure_text(status))
		return xstrdup(setup_failure_text(status));
	return xasprintf("exited with status %d", status);
}

static int on_child_exit(sd_event_source *source, const siginfo_t *info, void *data)
{
	_cleanup_free_ struct child *child = data;
	_cleanup_free_ char *ending = describe_ending(info);

	/* It is not reaped until this returns, so the number of its group is still its own. */
	kill(-child->pid, SIGKILL);
	if (child->on_exit)
		child->on_exit(child->data, ending);
	child->server->busy_count--;
	sd_event_source_unref(source);
	return 0;
}

struct error *child_start(struct child **out, struct server *server, const struct child_plan *plan)
{
	_cleanup_free_ char **environment = xcalloc(plan->environment_count + 1, sizeof(char *));
	_cleanup_free_ struct child *child = NEW(struct child);
	_cleanup_free_ char *path = NULL;
	_cleanup_array_ ARRAY(char *) words = { 0 };
	pid_t daemon = getpid();

	TRY(install_find(plan->program, &path));
	for (size_t i = 0; i < plan->environment_count; i++)
		environment[i] = plan->environment[i];

	ARRAY_PUSH(words, path);
	for (char *const *word = plan->arguments; word && *word; word++)
		ARRAY_PUSH(words, *word);
	ARRAY_PUSH(words, NULL);

	*child = (struct child){ .server = server, .pid = fork(), .on_exit = plan->on_exit, .data = plan->data };
	if (child->pid < 0)
		return error_errno(errno, "cannot start %s", plan->program);
	if (child->pid == 0)
		run(plan, words.items, environment, daemon);

	int result = sd_event_add_child(server->loop, &child->source, child->pid, WEXITED, on_child_exit, child);
	if (result < 0) {
		child_kill(child);
		waitpid(child->pid, NULL, 0);
		return error_errno(-result, "cannot watch %s", plan->program);
	}
	server->busy_count++;
	*out = TAKE_PTR(child);
	return NULL;
}

uint64_t child_memory(const struct child *child)
{
	_cleanup_array_ pid_list family = { 0 };
	uint64_t bytes = 0;

	ARRAY_PUSH(family, child->pid);
	for (size_t i = 0; i < family.count; i++) {
		_cleanup_array_ pid_list children =
			process_children(family.items[i], 1 + MOST_DESCENDANTS - family.count);
		struct process_status status = { 0 };

		error_free(process_look_up(family.items[i], &status));
		bytes += status.private_kb << 10;
		ARRAY_FOREACH(pid, children)
			ARRAY_PUSH(family, *pid);
	}
	return bytes;
}

void child_kill(struct child *child)
{
	kill(child->pid, SIGKILL);
}

void child_abandon(struct child *child)
{
	child->on_exit = NULL;
	child_kill(child);
}

struct error *child_socket_pair(int type, int *ours, int *theirs)
{
	int pair[2];

	if (socketpair(AF_UNIX, type | SOCK_CLOEXEC, 0, pair) < 0)
		return error_errno(errno, "cannot make a socket for a child");
	*ours = pair[0];
	*theirs = pair[1];
	return fcntl(*ours, F_SETFL, O_NONBLOCK) < 0 ? error_errno(errno, "cannot set up a child's socket") : NULL;
}
