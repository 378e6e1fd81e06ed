/* The order into a new image, and back from a child that has ended. */
#include <signal.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "runtime/interceptors/channel.h"
#include "runtime/interceptors/interceptor.h"
#include "runtime/procfs.h"

static uint32_t parent_of(uint32_t pid)
{
	char text[128];

	if (pid <= 1)
		return 0;
	read_numbered_file(text, sizeof(text), "/proc/", pid, "/stat");

	/* The name, in brackets, may hold anything. The state and the parent follow it. */
	const char *name_end = REAL(strrchr)(text, ')');
	return name_end ? first_number(name_end) : 0;
}

/* Whoever started this image may have done it through unprepared processes, such as a shell. */
__attribute__((constructor)) static void log_ancestors(void)
{
	if (!recording())
		return;

	struct event event = { .kind = EVENT_IMAGE, .object = REAL(getppid)() };
	for (size_t i = 0; i < EVENT_OPERANDS; i++)
		event.operands[i] = parent_of(i ? event.operands[i - 1] : event.object);
	log_event(&event, STAMP_BY_TIME);
}

static void log_exec(void)
{
	LOG_NOW(EVENT_SPAWN, REAL(getpid)());
}

#define SPAWN(name)                                                                                                    \
	INTERCEPTOR(int, name, pid_t *pid_out, const char *path, const void *actions, const void *options,             \
		    char *const *arguments, char *const *environment)                                                  \
	{                                                                                                              \
		if (!recording())                                                                                      \
			return NEXT(name)(pid_out, path, actions, options, arguments, environment);                    \
		bool modelled = MODEL_CALL(name);                                                                      \
		pid_t own;                                                                                             \
		pid_t *pid = pid_out ? pid_out : &own;                                                                 \
		uint64_t stamp = stamp_now();                                                                          \
		int error = NEXT(name)(pid, path, actions, options, arguments, environment);                           \
		if (!error)                                                                                            \
			LOG_AT(stamp, EVENT_SPAWN, *pid);                                                              \
		WRITES_IF(modelled && !error, pid_out);                                                                \
		return error;                                                                                          \
	}

/* `start` is what to call once the arguments are in `arguments`, with `list` just after them. */
#define EXEC_LIST(name, start)                                                                                         \
	INTERCEPTOR(int, name, const char *path, char *first, ...)                                                     \
	{                                                                                                              \
		va_list list;                                                                                          \
		size_t count = 0;                                                                                      \
		va_start(list, first);                                                                                 \
		for (const char *argument = first; argument; argument = va_arg(list, char *))                          \
			count++;                                                                                       \
		va_end(list);                                                                                          \
		char *arguments[count + 1];                                                                            \
		arguments[0] = first;                                                                                  \
		va_start(list, first);                                                                                 \
		for (size_t i = 1; i <= count; i++)                                                                    \
			arguments[i] = va_arg(list, char *);                                                           \
		int result = start;                                                                                    \
		va_end(list);                                                                                          \
		return result;                                                                                         \
	}

/* clang-format off */
SPAWN(posix_spawn)
SPAWN(posix_spawnp)
RELEASING(int, execv, (const char *path, char *const *arguments), (path, arguments), log_exec())
RELEASING(int, execvp, (const char *path, char *const *arguments), (path, arguments), log_exec())
RELEASING(int, execve, (const char *path, char *const *arguments, char *const *environment),
	  (path, arguments, environment), log_exec())
RELEASING(int, execvpe, (const char *path, char *const *arguments, char *const *environment),
	  (path, arguments, environment), log_exec())
RELEASING(int, fexecve, (int fd, char *const *arguments, char *const *environment), (fd, arguments, environment),
	  log_exec())
RELEASING(int, execveat, (int folder, const char *path, char *const *arguments, char *const *environment, int options),
	  (folder, path, arguments, environment, options), log_exec())
EXEC_LIST(execl, interceptor_execv(path, arguments))
EXEC_LIST(execlp, interceptor_execvp(path, arguments))
EXEC_LIST(execle, interceptor_execve(path, arguments, va_arg(list, char **)))
RELEASING(FILE *, popen, (const char *command, const char *mode), (command, mode), LOG_NOW(EVENT_SPAWN, 0))
AROUND(int, pclose, (FILE *stream), (stream), log_close(stream->_fileno), LOG_NOW(EVENT_REAP, 0))
AROUND(int, system, (const char *command), (command), LOG_NOW(EVENT_SPAWN, 0), LOG_NOW(EVENT_REAP, 0))
/* clang-format on */

static void log_waited(bool modelled, pid_t child, int status, int *status_out, struct rusage *usage)
{
	if (WIFEXITED(status) || WIFSIGNALED(status))
		LOG_NOW(EVENT_REAP, child);
	WRITES_IF(modelled, status_out);
	WRITES_IF(modelled, usage);
}

/* `arguments` pass on `status`, which stands for `status_out` even where that is NULL. */
#define WAIT(name, parameters, arguments, usage)                                                                       \
	INTERCEPTOR(pid_t, name, UNWRAP parameters)                                                                    \
	{                                                                                                              \
		bool recorded = recording();                                                                           \
		bool modelled = recorded && MODEL_CALL(name);                                                          \
		int own = 0;                                                                                           \
		int *status = status_out ? status_out : &own;                                                          \
		pid_t child = NEXT(name) arguments;                                                                    \
		if (recorded && child > 0)                                                                             \
			log_waited(modelled, child, *status, status_out, usage);                                       \
		return child;                                                                                          \
	}

static void log_child_state(bool modelled, siginfo_t *state)
{
	if (state && state->si_pid &&
	    (state->si_code == CLD_EXITED || state->si_code == CLD_KILLED || state->si_code == CLD_DUMPED))
		LOG_NOW(EVENT_REAP, state->si_pid);
	WRITES_IF(modelled, state);
}

/* clang-format off */
WAIT(wait, (int *status_out), (status), NULL)
WAIT(waitpid, (pid_t pid, int *status_out, int options), (pid, status, options), NULL)
WAIT(wait3, (int *status_out, int options, struct rusage *usage), (status, options, usage), usage)
WAIT(wait4, (pid_t pid, int *status_out, int options, struct rusage *usage), (pid, status, options, usage), usage)
ACQUIRING(int, waitid, (int type, id_t id, siginfo_t *state, int options), (type, id, state, options),
	  log_child_state(modelled, result ? NULL : state))
/* clang-format on */
