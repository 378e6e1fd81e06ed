/* Identifying a caller, deciding what it may trace, and becoming it. */
#include "daemon/server/caller.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/capability.h>
#include <sched.h>
#include <sys/pidfd.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "common/memory.h"
#include "daemon/server/process.h"
#include "proto/wire.h"

#ifndef SO_PEERPIDFD
#define SO_PEERPIDFD 77 /* from Linux 6.5 */
#endif

#define PRIVATE_ADVICE "set " SOCKET_VARIABLE " to nothing, for a private daemon"

static struct error *read_groups(struct caller *caller, int socket)
{
	socklen_t size = 0;

	if (getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, NULL, &size) < 0 && errno != ERANGE)
		return error_errno(errno, "cannot count the caller's groups");
	caller->group_count = size / sizeof(gid_t);
	caller->groups = xcalloc(caller->group_count, sizeof(gid_t));
	if (getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, caller->groups, &size) < 0)
		return error_errno(errno, "cannot read the caller's groups");
	return NULL;
}

/* Whether the process that connected has been reaped, so that its pid may be another's. Older kernels cannot tell. */
static bool has_gone(int socket)
{
	_cleanup_close_ int pidfd = -1;
	socklen_t size = sizeof(pidfd);

	if (getsockopt(socket, SOL_SOCKET, SO_PEERPIDFD, &pidfd, &size) < 0)
		return errno != ENOPROTOOPT;
	return pidfd_send_signal(pidfd, 0, NULL, 0) < 0 && errno == ESRCH;
}

static struct error *read_process(struct caller *caller, int socket)
{
	struct process_status status;

	if (!caller->pid)
		return error_new(ERROR_UNSUPPORTED, "the caller is outside ppdd's PID namespace: " PRIVATE_ADVICE);
	TRY(process_open(caller->pid, &caller->proc));
	if (has_gone(socket))
		return error_new(ERROR_PERMISSION, "process %d ended while connecting: connect again", caller->pid);
	TRY(process_read_status(caller->proc, &status));
	TRY(process_read_limits(caller->proc, caller->limits));

	/* Since it connected, it may have run a set-user-ID program, or have left its pid to another. */
	if (status.uids[1] != caller->uid || status.gids[1] != caller->gid)
		return error_new(ERROR_PERMISSION, "process %d changed its IDs while connecting: connect again",
				 caller->pid);

	/*
	 * An ordinary user could gain capabilities in the same way, from a file that has them. Those of a container's
	 * root would reach further here than they do there.
	 */
	if (caller->uid == 0 && process_shares(caller->proc, "ns/user") && process_shares(caller->proc, "ns/pid"))
		caller->capabilities = status.effective;
	caller->umask = status.umask;
	return NULL;
}

struct error *caller_new(struct caller **out, int socket, bool is_owner)
{
	_cleanup_(caller_freep) struct caller *caller = NEW(struct caller);
	struct ucred peer;
	socklen_t size = sizeof(peer);

	caller->proc = -1;
	if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0)
		return error_errno(errno, "cannot tell who is calling");
	caller->pid = peer.pid;
	caller->uid = peer.uid;
	caller->gid = peer.gid;
	caller->is_owner = is_owner;

	if (!is_owner) {
		if (geteuid() != 0 && geteuid() != peer.uid)
			return error_new(ERROR_PERMISSION, "this ppdd serves only user %u: " PRIVATE_ADVICE, geteuid());
		TRY(read_groups(caller, socket));
		TRY(read_process(caller, socket));
	}
	*out = TAKE_PTR(caller);
	return NULL;
}

void caller_free(struct caller *caller)
{
	closep(&caller->proc);
	free(caller->groups);
	free(caller);
}

static bool has_capability(const struct caller *caller, unsigned capability)
{
	return caller->capabilities >> capability & 1;
}

bool caller_is_root(const struct caller *caller)
{
	return caller->is_owner ? caller->uid == 0 : has_capability(caller, CAP_SYS_PTRACE);
}

enum yama_scope yama_scope(void)
{
	_cleanup_(fclosep) FILE *file = fopen("/proc/sys/kernel/yama/ptrace_scope", "re");

	if (!file)
		return errno == ENOENT ? YAMA_OFF : YAMA_NOBODY;

	int digit = fgetc(file);
	return digit >= '0' && digit <= '3' ? (enum yama_scope)(digit - '0') : YAMA_NOBODY;
}

static struct error *check_yama(const struct caller *caller, pid_t pid)
{
	enum yama_scope scope = yama_scope();

	if (scope == YAMA_OFF || (scope != YAMA_NOBODY && has_capability(caller, CAP_SYS_PTRACE)))
		return NULL;
	if (scope != YAMA_DESCENDANTS)
		return error_new(ERROR_PERMISSION, "kernel.yama.ptrace_scope is %d: lower it, or " PRIVATE_ADVICE,
				 scope);

	for (struct process_status status = { 0 }; pid && pid != caller->pid; pid = status.parent)
		TRY(process_look_up(pid, &status));
	if (!pid)
		return error_new(ERROR_PERMISSION,
				 "you did not start it, and kernel.yama.ptrace_scope is 1: run as root");
	return NULL;
}

static struct error *check_credentials(const struct caller *caller, int proc)
{
	struct process_status target;

	TRY(process_read_status(proc, &target));
	if (has_capability(caller, CAP_SYS_PTRACE))
		return NULL;

	for (size_t i = 0; i < COUNT_OF(target.uids); i++)
		if (target.uids[i] != caller->uid || target.gids[i] != caller->gid)
			return error_new(ERROR_PERMISSION, "it runs as another user or group: run as that, or as root");
	if (!target.dumpable)
		return error_new(ERROR_PERMISSION, "it is not dumpable: run as root");
	if (target.permitted & ~caller->capabilities)
		return error_new(ERROR_PERMISSION, "it has capabilities that you lack: run as root");
	if (!process_shares(caller->proc, "ns/user") || !process_shares(proc, "ns/user"))
		return error_new(ERROR_PERMISSION, "you or it is in another user namespace: " PRIVATE_ADVICE);
	return NULL;
}

struct error *caller_may_trace(const struct caller *caller, pid_t pid)
{
	_cleanup_close_ int proc = -1;

	if (caller->is_owner)
		return NULL;
	if (!process_shares(caller->proc, "ns/pid"))
		return error_new(ERROR_UNSUPPORTED, "the caller is in another PID namespace: " PRIVATE_ADVICE);

	TRY(process_open(pid, &proc));
	return error_wrap(check_credentials(caller, proc) ?: check_yama(caller, pid), "you may not trace process %d",
			  pid);
}

bool caller_enter_view(const struct caller *caller)
{
	if (caller->is_owner)
		return true;

	bool same_mounts = process_shares(caller->proc, "ns/mnt");
	if (same_mounts && process_shares(caller->proc, "root"))
		return true;

	_cleanup_close_ int mounts = openat(caller->proc, "ns/mnt", O_RDONLY | O_CLOEXEC);
	_cleanup_close_ int root = openat(caller->proc, "root", O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (mounts < 0 || root < 0 || (!same_mounts && setns(mounts, CLONE_NEWNS) < 0))
		return false;
	return fchdir(root) == 0 && chroot(".") == 0;
}

/* Under PR_SET_NO_NEW_PRIVS, exec gives not even root more than is permitted here. */
static bool keep_only(uint64_t capabilities)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct halves[_LINUX_CAPABILITY_U32S_3] = { 0 };

	if (syscall(SYS_capget, &header, halves) < 0)
		return false;
	for (size_t i = 0; i < COUNT_OF(halves); i++) {
		halves[i].permitted &= capabilities >> (32 * i);
		halves[i].effective = halves[i].permitted;
		halves[i].inheritable = 0;
	}
	return syscall(SYS_capset, &header, halves) == 0 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0;
}

static bool keep_within(const rlim_t limits[RLIM_NLIMITS])
{
	for (int resource = 0; resource < RLIM_NLIMITS; resource++) {
		struct rlimit own;

		if (getrlimit(resource, &own) < 0 ||
		    setrlimit(resource, &(struct rlimit){ MIN(own.rlim_cur, limits[resource]),
							  MIN(own.rlim_max, limits[resource]) }) < 0)
			return false;
	}
	return true;
}

bool caller_become(const struct caller *caller)
{
	if (caller->is_owner)
		return true;

	umask(caller->umask);
	/* A daemon that is not root serves only its own user, and cannot change its groups. */
	if (geteuid() == 0 && setgroups(caller->group_count, caller->groups) < 0)
		return false;
	/* Until exec this is a copy of the daemon, with other users' events in it, so the caller must not trace it. */
	return keep_within(caller->limits) && setresgid(caller->gid, caller->gid, caller->gid) == 0 &&
	       setresuid(caller->uid, caller->uid, caller->uid) == 0 && prctl(PR_SET_DUMPABLE, 0) == 0 &&
	       keep_only(caller->capabilities);
}
