/* Who may trace what, and see what. The probes are real, and the targets are the test's own children. */
#include <fcntl.h>
#include <linux/capability.h>
#include <linux/futex.h>
#include <linux/sched.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "test/unit/client/stage.h"
#include "test/unit/client/wire.h"

#define SO_PEERPIDFD_NUMBER 77

/* A copy of `cat` that runs as a third user, who owns nothing else. */
#define MAKE_SET_USER_ID "install -o 61236 -m 4755 /bin/cat program"

static void setup(void)
{
	need_root();
	stage_open_with_service();
	cr_assert_eq(shell("chmod 777 ."), 0);
}

TestSuite(access, .init = setup, .fini = stage_close, .timeout = 120);

struct target {
	pid_t pid;
	int line; /* it ends when this is closed */
};

static bool become(uid_t uid, gid_t gid)
{
	return setgid(gid) == 0 && setuid(uid) == 0 && prctl(PR_SET_DUMPABLE, 1) == 0;
}

static bool as_root(void)
{
	return true;
}

static bool as_stranger(void)
{
	return become(STRANGER, STRANGER);
}

/* It echoes each byte, after a futex call. An `x` has it run ./program instead, which is a `cat`. */
static struct target start_target(bool (*prepare)(void))
{
	static uint32_t word;
	int pair[2];
	char byte = '.';

	cr_assert_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair), 0);

	struct target target = { fork(), pair[0] };

	if (target.pid) {
		close(pair[1]);
		cr_assert_eq(read(target.line, &byte, 1), 1, "the target did not start");
		return target;
	}
	dup2(pair[1], STDIN_FILENO);
	dup2(pair[1], STDOUT_FILENO);
	closefrom(STDERR_FILENO + 1);
	for (bool goes_on = prepare(); goes_on && write(STDOUT_FILENO, &byte, 1) == 1;) {
		goes_on = read(STDIN_FILENO, &byte, 1) == 1;
		if (byte == 'x')
			_exit(execl("./program", "cat", NULL));
		syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0);
	}
	_exit(EXIT_SUCCESS);
}

/* Returns once the target has acted on all the letters. */
static void prod(struct target target, const char *letters)
{
	cr_assert(dprintf(target.line, "%s", letters) > 0 && read(target.line, &(char){ 0 }, 1) == 1);
}

static void end_target(struct target target)
{
	close(target.line);
	cr_assert_eq(await(target.pid), 0);
}

static Ppd__Request *attach(const pid_t *pid)
{
	return MESSAGE(Request, request, .body_case = PPD__REQUEST__BODY_ATTACH,
		       .attach = MESSAGE(Attach, attach, .path = "taken", .n_pids = 1, .pids = (pid_t *)pid));
}

static bool in_another_group(void)
{
	return become(STRANGER, STRANGER + 1);
}

static bool with_root_as_saved_user(void)
{
	return setgid(STRANGER) == 0 && setresuid(STRANGER, STRANGER, 0) == 0 && prctl(PR_SET_DUMPABLE, 1) == 0;
}

static bool not_dumpable(void)
{
	return as_stranger() && prctl(PR_SET_DUMPABLE, 0) == 0;
}

static bool with_capabilities(void)
{
	return prctl(PR_SET_KEEPCAPS, 1) == 0 && as_stranger();
}

static bool without_capabilities(void)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = { 0 };

	return syscall(SYS_capset, &header, none) == 0;
}

/* It drops the capabilities that a new namespace gives, which would be a reason of their own. */
static bool in_another_user_namespace(void)
{
	return as_stranger() && unshare(CLONE_NEWUSER) == 0 && without_capabilities();
}

Test(access, caller_may_not_trace_what_ptrace_would_refuse)
{
	static const struct {
		bool (*prepare)(void);
		const char *reason;
	} cases[] = {
		{ as_root, "runs as another user or group" },
		{ in_another_group, "runs as another user or group" },
		{ with_root_as_saved_user, "runs as another user or group" },
		{ not_dumpable, "not dumpable" },
		{ with_capabilities, "capabilities that you lack" },
		{ in_another_user_namespace, "another user namespace" },
	};
	int fd = greeted_as_stranger();

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct target target = start_target(cases[i].prepare);

		expect_in(refusal(call(fd, record(target.pid))), cases[i].reason);
		expect_in(refusal(call(fd, attach(&target.pid))), cases[i].reason);
		end_target(target);
	}
}

/* The daemon gets mounts of its own, in which the file `scope` stands for Yama's. */
static void start_service_under_yama(void)
{
	cr_assert_eq(shell("mkdir -p kernel/yama && echo 0 >kernel/yama/ptrace_scope && "
			   "ln -s kernel/yama/ptrace_scope scope"),
		     0);
	service_start("exec unshare --mount sh -c 'mount --bind kernel /proc/sys/kernel && exec " PPDD " 2>log'");
}

Test(access, each_scope_of_yama_is_obeyed)
{
	/* For the stranger's child, the stranger's other process, and root. */
	static const bool is_allowed[][3] = { { 1, 1, 1 }, { 1, 0, 1 }, { 0, 0, 1 }, { 0, 0, 0 } };
	struct target target = start_target(as_stranger);
	_cleanup_free_ char *attaching = xasprintf(AS_STRANGER "ppdctl attach %d --duration 0.01 -o clean", target.pid);
	const char *const commands[] = { AS_STRANGER "ppdctl record true", attaching, "ppdctl record -o roots true" };

	start_service_under_yama();
	for (size_t scope = 0; scope < COUNT_OF(is_allowed); scope++) {
		_cleanup_free_ char *setting = xasprintf("echo %zu >scope", scope);

		cr_assert_eq(shell(setting), 0);
		for (size_t i = 0; i < COUNT_OF(commands); i++) {
			cr_expect_eq(shell(commands[i]), is_allowed[scope][i] ? 0 : 125, "scope %zu: %s: %s", scope,
				     commands[i], slurp("err"));
			if (!is_allowed[scope][i])
				expect_in(slurp("err"), "ptrace_scope is");
		}
	}
}

Test(access, caller_in_another_namespace_records_nothing)
{
	cr_expect_eq(shell("unshare --pid --fork ppdctl record true"), 125);
	expect_in(slurp("err"), "another PID namespace");
	cr_expect_eq(shell("unshare --user --map-root-user ppdctl record true"), 125);
	expect_in(slurp("err"), "you may not trace");
}

static bool as_root_of_a_user_namespace(void)
{
	return unshare(CLONE_NEWUSER) == 0;
}

/* The child goes on, and this process passes its status on. */
static bool as_root_of_a_pid_namespace(void)
{
	pid_t child = unshare(CLONE_NEWPID) == 0 ? fork() : -1;

	if (child > 0)
		_exit(await(child));
	return child == 0;
}

/* The request has no cgroup with it, so not even a daemon that let the caller pass would capture anything. */
static bool system_wide_capture_gets(bool (*prepare)(void), const char *words)
{
	Ppd__Request *request = MESSAGE(Request, request, .body_case = PPD__REQUEST__BODY_ATTACH,
					.attach = MESSAGE(Attach, attach, .path = "taken", .cgroup = "none"));
	pid_t caller = fork();

	if (!caller)
		_exit(!prepare() || !strstr(refusal(call(greeted(), request)), words));
	return await(caller) == 0;
}

Test(access, only_the_machines_root_passes_for_a_system_wide_capture)
{
	const char *refused = "only root may capture a cgroup, a unit or the whole machine";

	cr_expect(system_wide_capture_gets(as_stranger, refused));
	cr_expect(system_wide_capture_gets(without_capabilities, refused));
	cr_expect(system_wide_capture_gets(as_root_of_a_user_namespace, refused));
	cr_expect(system_wide_capture_gets(as_root_of_a_pid_namespace, refused));
	cr_expect(system_wide_capture_gets(as_root, "none is not a cgroup"));
}

Test(access, daemon_of_an_ordinary_user_serves_that_user_alone)
{
	kill(service, SIGTERM);
	await(TAKE(service, 0));

	pid_t daemon = start("exec " AS_STRANGER "--pdeathsig keep " PPDD " 2>log");

	EVENTUALLY(strstr(slurp("log"), "is ready") && access("socket", F_OK) == 0);
	cr_expect_eq(shell("ppdctl info"), 1);
	expect_in(slurp("err"), "is neither you nor root");
	expect_in(refusal(hear(dial())), "serves only user 61234");
	cr_expect_eq(shell(AS_STRANGER "ppdctl info"), 0, "%s", slurp("err"));
	service = daemon;
}

/* Sends the request, and stops the daemon's next thread before it runs. That is the one that loads the probes. */
static pid_t hold_loading(int fd, const Ppd__Request *request)
{
	unsigned long thread = 0;
	int status;

	cr_assert_eq(ptrace(PTRACE_SEIZE, service, NULL, PTRACE_O_TRACECLONE), 0);
	say(fd, request, -1);
	while (waitpid(service, &status, 0) == service && status >> 16 != PTRACE_EVENT_CLONE)
		cr_assert_eq(ptrace(PTRACE_CONT, service, NULL, WSTOPSIG(status)), 0);
	cr_assert_eq(ptrace(PTRACE_GETEVENTMSG, service, NULL, &thread), 0);
	cr_assert_eq(ptrace(PTRACE_DETACH, service, NULL, NULL), 0);
	cr_assert_eq(waitpid((pid_t)thread, NULL, __WALL), (pid_t)thread);
	return (pid_t)thread;
}

static const char *finish_loading(int fd, pid_t thread)
{
	cr_assert_eq(ptrace(PTRACE_DETACH, thread, NULL, NULL), 0);
	return refusal(hear(fd));
}

Test(access, probes_that_are_loading_hold_up_nobody)
{
	int fd = greeted();
	pid_t thread = hold_loading(fd, record(getpid()));

	cr_expect_eq(shell("ppdctl list | grep starting && ppdctl record true"), 0, "%s", slurp("err"));
	cr_expect_str_eq(finish_loading(fd, thread), "no error");
}

Test(access, target_that_gains_privileges_after_the_first_check_is_refused)
{
	struct target target = start_target(as_stranger);
	int fd = greeted_as_stranger();

	cr_assert_eq(shell(MAKE_SET_USER_ID), 0);

	pid_t thread = hold_loading(fd, attach(&target.pid));

	prod(target, "x.");
	expect_in(finish_loading(fd, thread), "runs as another user");
}

/* It waits to be killed. */
static pid_t start_with_pid(pid_t pid)
{
	struct clone_args arguments = { .exit_signal = SIGCHLD, .set_tid = (uintptr_t)&pid, .set_tid_size = 1 };
	pid_t child = (pid_t)syscall(SYS_clone3, &arguments, sizeof(arguments));

	if (!child)
		_exit(prctl(PR_SET_PDEATHSIG, SIGKILL) || pause());
	cr_assert_eq(child, pid);
	return child;
}

Test(access, pid_that_is_used_again_is_not_traced)
{
	for (int is_attach = 0; is_attach < 2; is_attach++) {
		struct target target = start_target(as_root);
		int fd = greeted();
		pid_t thread = hold_loading(fd, is_attach ? attach(&target.pid) : record(target.pid));

		end_target(target);
		start_with_pid(target.pid);
		expect_in(finish_loading(fd, thread), "ended before it could be recorded");
	}
}

Test(access, process_that_has_a_callers_pid_does_not_pass_for_it)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), pidfd;
	struct sockaddr_un address;

	if (getsockopt(dial(), SOL_SOCKET, SO_PEERPIDFD_NUMBER, &pidfd, &(socklen_t){ sizeof(pidfd) }) < 0)
		cr_skip_test("this needs Linux 6.5");
	wire_address(&address, getenv("PPD_SOCKET"));
	kill(service, SIGSTOP);
	waitid(P_PID, service, &(siginfo_t){ 0 }, WSTOPPED);

	pid_t caller = fork();

	if (!caller)
		_exit(connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0);
	cr_assert_eq(await(caller), 0);
	start_with_pid(caller);
	kill(service, SIGCONT);
	cr_assert_eq(poll(&(struct pollfd){ fd, POLLIN }, 1, 60000), 1, "it was let in");
	expect_in(refusal(hear(fd)), "ended while connecting");
}

struct watch {
	struct ppd_client *client;
	struct ppd_capture *capture;
	pid_t pid;
};

static struct watch watch_start(pid_t pid, const char *output)
{
	struct ppd_attach_opts opts = {
		.size = sizeof(opts), .output = output, .pids = &pid, .pid_count = 1, .live_events = true
	};
	struct watch watch = { .pid = pid };

	cr_assert_eq(ppd_client_new(NULL, &watch.client) ?: ppd_capture_attach(watch.client, &opts, &watch.capture), 0,
		     "%s", ppd_error_message());
	return watch;
}

/* Gives a bit for each kind of event that came. They must all be of its own process. */
static unsigned watch_end(struct watch watch)
{
	const struct ppd_live_event *event;
	unsigned kinds = 0;

	cr_assert_eq(ppd_detach(watch.client, ppd_capture_id(watch.capture)), 0, "%s", ppd_error_message());
	while (!ppd_capture_has_ended(watch.capture)) {
		cr_assert_eq(ppd_capture_read(watch.capture, &event), 0);
		cr_assert(!event || event->pid == watch.pid, "an event of process %d came", event ? event->pid : 0);
		kinds |= event ? 1U << event->kind : 0;
	}
	ppd_capture_free(watch.capture);
	ppd_client_free(watch.client);
	return kinds;
}

Test(access, capture_lets_go_of_a_program_that_is_set_user_id_or_unreadable)
{
	static const char *const makers[] = { "install -m 755 /bin/cat program", MAKE_SET_USER_ID,
					      "install -g 61236 -m 2755 /bin/cat program",
					      "install -m 711 /bin/cat program" };

	for (size_t i = 0; i < COUNT_OF(makers); i++) {
		struct target target = start_target(as_stranger);
		struct watch watch = watch_start(target.pid, "taken");

		cr_assert_eq(shell(makers[i]), 0);
		prod(target, "x.");
		end_target(target);

		unsigned kinds = watch_end(watch);

		cr_expect(kinds >> PPD_LIVE_EXEC & 1);
		cr_expect_eq(kinds >> PPD_LIVE_EXIT & 1, i == 0, "%s", makers[i]);
	}
}

Test(access, capture_has_the_events_of_its_own_processes_alone)
{
	struct target targets[] = { start_target(as_root), start_target(as_stranger) };
	struct watch watches[] = { watch_start(targets[0].pid, "first"), watch_start(targets[1].pid, "second") };

	for (size_t i = 0; i < COUNT_OF(targets); i++)
		prod(targets[i], ".");
	for (size_t i = 0; i < COUNT_OF(watches); i++)
		cr_expect_eq(watch_end(watches[i]), 1U << PPD_LIVE_FUTEX);
}

Test(access, private_program_of_another_user_is_not_run)
{
	cr_assert_eq(shell("chown 61234 " PPDD), 0);
	cr_expect_eq(shell("PPD_SOCKET= ppdctl info"), 1);
	expect_in(slurp("err"), "cannot find " PPDD);
}

Test(access, roots_worker_has_no_capability_once_it_is_confined)
{
	_cleanup_free_ char *path =
		xasprintf("/proc/%d/status", (pid_t)call(greeted(), query("confined-stall"))->progress->done);

	expect_in(slurp(path), "CapPrm:\t0000000000000000");
}
