/*
 * Forks a command, and holds it before exec until the recorder is ready.
 *
 * Parent and child share a socket. The parent releases the child with one packet, which holds the additions to the
 * environment. The child sends 0 just before exec, and then errno if exec failed. The caller may have threads, so the
 * child allocates nothing and takes no lock.
 */
#include "libppdclient/launch.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "common/memory.h"
#include "proto/arena.h"

#define ADDITIONS_SIZE 32768
#define ADDITIONS_COUNT 64
#define EXIT_NOT_RUN 127

/* The copy has spare entries for the additions. */
static char **copy_environment(char *const *environment)
{
	size_t count = 0;

	while (environment && environment[count])
		count++;

	char **copy = xcalloc(count + ADDITIONS_COUNT + 1, sizeof(char *));
	for (size_t i = 0; i < count; i++)
		copy[i] = environment[i];
	return copy;
}

static void put_variable(char **environment, char *variable)
{
	size_t name_size = strcspn(variable, "=") + 1;

	while (*environment && strncmp(*environment, variable, name_size) != 0)
		environment++;
	*environment = variable;
}

/* The caller's handlers must not run in its copy. */
static void reset_handlers(void)
{
	for (int number = 1; number < NSIG; number++) {
		struct sigaction action;

		if (sigaction(number, NULL, &action) == 0 && action.sa_handler != SIG_IGN)
			signal(number, SIG_DFL);
	}
}

static void send_number(int socket, int number)
{
	send(socket, &number, sizeof(number), MSG_NOSIGNAL);
}

static _Noreturn void wait_and_exec(int socket, char *const *argv, char **environment, const sigset_t *mask)
{
	static char additions[ADDITIONS_SIZE];

	reset_handlers();
	if (TEMP_FAILURE_RETRY(recv(socket, additions, sizeof(additions), 0)) <= 0)
		_exit(EXIT_NOT_RUN);
	for (char *variable = additions; *variable; variable += strlen(variable) + 1)
		put_variable(environment, variable);

	sigprocmask(SIG_SETMASK, mask, NULL);
	send_number(socket, 0);
	execvpe(argv[0], argv, environment);
	send_number(socket, errno);
	_exit(EXIT_NOT_RUN);
}

struct error *launch_hold(struct launch *launch, char *const *argv, char *const *environment)
{
	_cleanup_free_ char **copy = copy_environment(environment);
	sigset_t all;
	sigset_t mask;
	int pair[2];

	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair) < 0)
		return error_errno(errno, "cannot start %s", argv[0]);

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &mask);
	pid_t pid = fork();
	int number = errno;
	if (pid == 0) {
		close(pair[0]);
		wait_and_exec(pair[1], argv, copy, &mask);
	}
	pthread_sigmask(SIG_SETMASK, &mask, NULL);
	close(pair[1]);

	*launch = (struct launch){ .pid = MAX(pid, 0), .socket = pair[0], .command = argv[0] };
	return pid < 0 ? error_errno(number, "cannot start %s", argv[0]) : NULL;
}

static bool receive_number(int socket, int *number)
{
	return TEMP_FAILURE_RETRY(recv(socket, number, sizeof(*number), 0)) == sizeof(*number);
}

static struct error *exec_error(const char *command, int number)
{
	if (number != ENOENT)
		return CLIENT_ERROR(PPD_ERR_BAD_COMMAND, "cannot run %s: %s", command, strerror(number));
	if (access(command, X_OK) < 0)
		return CLIENT_ERROR(PPD_ERR_NO_COMMAND, "cannot run %s: %s", command,
				    strchr(command, '/') ? "no such file; check the path" : "no such command on PATH");
	if (!strchr(command, '/'))
		return CLIENT_ERROR(PPD_ERR_NO_COMMAND, "cannot run %s: no such command on PATH; try ./%s", command,
				    command);
	return CLIENT_ERROR(PPD_ERR_NO_COMMAND, "cannot run %s: its interpreter or loader does not exist", command);
}

/*
 * Also puts the arena's pid and descriptor in a resource limit, for descendants that clear their environment: see
 * ARENA_LIMIT. If the hard limit forbids that, the variable still serves those that keep it.
 */
static void pass_arena_to_descendants(pid_t command, const char *variable)
{
	static const char start[] = ARENA_VARIABLE "=/proc/", middle[] = "/fd/";
	struct rlimit limit;
	char *rest;

	if (strncmp(variable, start, strlen(start)) != 0 || prlimit(command, RLIMIT_LOCKS, NULL, &limit) < 0)
		return;

	uint32_t pid = strtoul(variable + strlen(start), &rest, 10);
	if (strncmp(rest, middle, strlen(middle)) != 0)
		return;
	limit.rlim_cur = ARENA_LIMIT(pid, strtoul(rest + strlen(middle), NULL, 10));
	prlimit(command, RLIMIT_LOCKS, &limit, NULL);
}

struct error *launch_release(struct launch *launch, char *const *additions, size_t count)
{
	_cleanup_free_ char *packet = xcalloc(1, ADDITIONS_SIZE);
	size_t size = 0;
	int number;

	for (size_t i = 0; i < count; i++) {
		size_t length = strlen(additions[i]) + 1;

		if (i == ADDITIONS_COUNT || size + length >= ADDITIONS_SIZE || !strchr(additions[i], '='))
			return error_new(ERROR_FORMAT, "ppdd's additions to the environment are malformed");
		memcpy(packet + size, additions[i], length);
		size += length;
		pass_arena_to_descendants(launch->pid, additions[i]);
	}

	if (TEMP_FAILURE_RETRY(send(launch->socket, packet, size + 1, MSG_NOSIGNAL)) < 0 ||
	    !receive_number(launch->socket, &number))
		return error_new(ERROR_SYSTEM, "%s was killed before it could start", launch->command);
	return receive_number(launch->socket, &number) ? exec_error(launch->command, number) : NULL;
}

void launch_clear(struct launch *launch)
{
	closep(&launch->socket);
	if (!launch->pid)
		return;
	kill(launch->pid, SIGKILL);
	TEMP_FAILURE_RETRY(waitpid(launch->pid, NULL, 0));
}
