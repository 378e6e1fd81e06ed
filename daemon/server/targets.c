/* Finding the targets of a request, and refusing each that cannot or may not be traced, with the reason. */
#include "daemon/server/targets.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/pidfd.h>
#include <sys/vfs.h>

#include "daemon/server/process.h"

#define LONGEST_DESCRIPTION 4000
#define MOST_CHILDREN 65536 /* those that are passed over included */

void targets_clear(struct targets *targets)
{
	ARRAY_FOREACH(process, targets->processes)
		close(process->pidfd);
	ARRAY_FREE(targets->processes);
	free(targets->description);
	if (targets->target.scope == SCOPE_CGROUP)
		close(targets->target.cgroup);
	*targets = (struct targets){ 0 };
}

static void describe(struct targets *targets, const char *word)
{
	const char *start = targets->description;

	if (start && strlen(start) >= LONGEST_DESCRIPTION)
		return;
	free(TAKE(targets->description,
		  xasprintf("%s%s%.*s", start ?: "", start ? " " : "", LONGEST_DESCRIPTION, word)));
}

static struct error *explain_missing(pid_t pid, int number)
{
	struct process_status status = { 0 };

	TRY(process_look_up(pid, &status));
	if (status.process != pid)
		return error_new(ERROR_USAGE, "%d is a thread of process %d: name the process", pid, status.process);
	return error_errno(number, "cannot hold process %d", pid);
}

static struct error *hold(struct targets *targets, pid_t pid)
{
	int pidfd = pidfd_open(pid, 0);

	if (pidfd < 0)
		return explain_missing(pid, errno);
	ARRAY_PUSH(targets->processes, (struct capture_process){ pid, pidfd });
	return NULL;
}

struct error *targets_confirm(const struct targets *targets)
{
	ARRAY_FOREACH(process, targets->processes)
		if (!process->is_optional && pidfd_send_signal(process->pidfd, 0, NULL, 0) < 0 && errno == ESRCH)
			return error_new(ERROR_NOT_FOUND, "process %d ended before it could be recorded", process->pid);
	return NULL;
}

static struct error *may_trace(const void *caller, pid_t pid)
{
	return caller_may_trace(caller, pid);
}

static struct capture_target target_of(const struct caller *caller)
{
	return (struct capture_target){ .uid = caller->uid, .check = may_trace, .client = caller };
}

struct error *targets_of_record(struct targets *targets, const struct caller *caller, const Ppd__Record *record)
{
	TRY(error_wrap(hold(targets, record->pid), "cannot record process %d", record->pid));
	TRY(caller_may_trace(caller, record->pid));
	describe(targets, record->n_command ? record->command[0] : "");
	for (size_t i = 1; i < record->n_command; i++)
		describe(targets, record->command[i]);
	targets->target = target_of(caller);
	targets->target.scope = SCOPE_COMMAND;
	targets->target.pid = record->pid;
	targets->target.is_prepared = record->prepared;
	return NULL;
}

static struct error *check_kind(int proc, pid_t pid)
{
	struct process_status status = { 0 };

	TRY(process_read_status(proc, &status));
	if (process_is_kernel_thread(proc))
		return error_new(ERROR_UNSUPPORTED, "%d is a kernel thread, and PPD traces only programs", pid);
	if (status.state == 'Z' && status.threads <= 1)
		return error_new(ERROR_NOT_FOUND, "process %d has exited, and its parent has yet to wait for it", pid);
	if (pid == getpid() || status.parent == getpid())
		return error_new(ERROR_UNSUPPORTED, "process %d is part of the ppdd that would trace it", pid);
	return NULL;
}

static struct error *check_process(const struct caller *caller, pid_t pid)
{
	_cleanup_close_ int proc = -1;

	TRY(process_open(pid, &proc));
	TRY(check_kind(proc, pid));
	TRY(caller_may_trace(caller, pid));
	/* The kernel reads this link only for those who may trace the process. */
	if (readlinkat(proc, "exe", &(char){ 0 }, 1) < 0 && errno == EACCES)
		return error_new(ERROR_PERMISSION, "you may not trace process %d: run as its user, or as root", pid);

	pid_t tracer = process_find_tracer(proc);
	if (tracer && tracer != getpid())
		return error_new(ERROR_UNSUPPORTED, "process %d is held by a debugger, process %d: detach that first",
				 pid, tracer);
	return NULL;
}

static struct error *add_process(struct targets *targets, const struct caller *caller, pid_t pid)
{
	_cleanup_free_ char *word = xasprintf("%d", pid);

	if (ARRAY_ANY(process, targets->processes, process->pid == pid))
		return NULL;
	TRY(hold(targets, pid));
	describe(targets, word);
	return check_process(caller, pid);
}

/* One that has just ended, or that the caller may not trace, is passed over. */
static void add_descendant(struct targets *targets, const struct caller *caller, pid_t pid)
{
	if (ARRAY_ANY(process, targets->processes, process->pid == pid))
		return;

	_cleanup_close_ int pidfd = pid == caller->pid ? -1 : pidfd_open(pid, 0);
	_cleanup_(error_freep) struct error *refusal = check_process(caller, pid);

	if (pidfd >= 0 && !refusal && pidfd_send_signal(pidfd, 0, NULL, 0) == 0)
		ARRAY_PUSH(targets->processes, (struct capture_process){ pid, TAKE_FD(pidfd), .is_optional = true });
}

static void add_children(struct targets *targets, const struct caller *caller, pid_t parent)
{
	_cleanup_array_ pid_list children = process_children(parent, MOST_CHILDREN);

	ARRAY_FOREACH(child, children)
		if (targets->processes.count <= PROCESSES_PER_CAPTURE)
			add_descendant(targets, caller, *child);
}

static struct error *take_processes(struct targets *targets, const struct caller *caller, const Ppd__Attach *attach)
{
	for (size_t i = 0; i < attach->n_pids && attach->n_pids <= PROCESSES_PER_CAPTURE; i++)
		TRY(add_process(targets, caller, attach->pids[i]));
	for (size_t i = 0; attach->descendants && i < targets->processes.count; i++)
		add_children(targets, caller, targets->processes.items[i].pid);
	if (MAX(attach->n_pids, targets->processes.count) > PROCESSES_PER_CAPTURE)
		return error_new(ERROR_USAGE, "a capture takes at most %d processes: name their cgroup instead",
				 PROCESSES_PER_CAPTURE);
	targets->target.scope = SCOPE_PROCESSES;
	targets->target.processes = targets->processes.items;
	targets->target.process_count = targets->processes.count;
	return targets_confirm(targets);
}

static struct error *take_cgroup(struct targets *targets, const struct wire_message *request, const char *name)
{
	struct statfs system;

	if (request->fd_count < 2 || fstatfs(request->fds[1], &system) < 0 || system.f_type != CGROUP2_SUPER_MAGIC)
		return error_new(ERROR_USAGE, "%s is not a cgroup of the version 2 hierarchy", name);
	if ((targets->target.cgroup = fcntl(request->fds[1], F_DUPFD_CLOEXEC, 0)) < 0)
		return error_errno(errno, "cannot hold the cgroup %s", name);
	targets->target.scope = SCOPE_CGROUP;
	describe(targets, "--cgroup");
	describe(targets, name);
	return NULL;
}

struct error *targets_of_attach(struct targets *targets, const struct connection *connection, const Ppd__Attach *attach)
{
	const struct caller *caller = connection->caller;

	if (!!attach->n_pids + !!*attach->cgroup + !!attach->all != 1)
		return error_new(ERROR_USAGE,
				 "attach to one of these: processes, a cgroup, a unit or the whole machine");
	if (!(attach->budget >= 0 && attach->budget <= 100))
		return error_new(ERROR_USAGE, "a budget is a percentage up to 100, not %g", attach->budget);

	targets->target = target_of(caller);
	targets->target.budget = attach->budget;
	describe(targets, "attach");
	if (attach->n_pids)
		return take_processes(targets, caller, attach);
	if (!caller_is_root(caller))
		return error_new(ERROR_PERMISSION, "only root may capture a cgroup, a unit or the whole machine: run "
						   "as root, or name processes of your own");
	if (!attach->all)
		return take_cgroup(targets, &connection->request, attach->cgroup);
	targets->target.scope = SCOPE_EVERYTHING;
	describe(targets, "--all");
	return NULL;
}
