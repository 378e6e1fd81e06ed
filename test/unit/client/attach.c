/* Attaching, listing and detaching, with real probes on the test's own processes, and a mock recorder. */
#include <fcntl.h>
#include <linux/futex.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "common/memory.h"
#include "test/unit/client/stage.h"

static pid_t target;
static uint32_t word;

static void name_target(pid_t pid)
{
	_cleanup_free_ char *number = xasprintf("%d", pid);

	setenv("TARGET", number, true);
}

/* It belongs to the stranger, and wakes a futex over and over. */
static void start_target(void)
{
	int ready[2];

	cr_assert_eq(pipe2(ready, O_CLOEXEC), 0);
	target = fork();
	if (!target) {
		if (setgid(STRANGER) < 0 || setuid(STRANGER) < 0 || prctl(PR_SET_DUMPABLE, 1) < 0 ||
		    prctl(PR_SET_PDEATHSIG, SIGKILL) < 0)
			_exit(EXIT_FAILURE);
		closefrom(STDERR_FILENO + 1);
		for (;; usleep(1000))
			syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0);
	}
	close(ready[1]);
	cr_assert_eq(read(ready[0], &(char){ 0 }, 1), 0);
	close(ready[0]);
	name_target(target);
}

static void setup(void)
{
	need_root();
	stage_open_with_service();
	start_target();
}

static void teardown(void)
{
	if (target)
		kill(target, SIGKILL);
	stage_close();
}

TestSuite(attach, .init = setup, .fini = teardown, .timeout = 60);

static void expect_refusal(const char *command, int status, const char *words)
{
	cr_expect_eq(shell(command), status, "%s: %s", command, slurp("err"));
	expect_in(slurp("err"), words);
}

static pid_t start_attached(void)
{
	pid_t pid = start("exec ppdctl attach $TARGET -o clean 2>attach-err");

	EVENTUALLY(strstr(slurp("attach-err"), "Attached"));
	return pid;
}

Test(attach, ends_when_the_time_is_up_and_reports_races)
{
	_cleanup_free_ char *recorded = xasprintf("a; b->c; attach %d: -1", target);

	cr_expect_eq(shell("ppdctl attach $TARGET $TARGET --duration 0.01 --watch a --watch 'b->c' --budget 2.5"), 66);
	expect_in(slurp("err"), "Race 2");
	cr_expect_str_eq(slurp("out"), "");
	cr_expect_str_eq(slurp("ppd.data"), recorded);
}

Test(attach, ends_when_its_processes_have)
{
	cr_expect_eq(shell("ppdctl attach $TARGET -o deserted"), 66, "%s", slurp("err"));
	expect_in(slurp("deserted"), "attach");
}

Test(attach, interrupt_completes_the_recording_and_spares_the_target)
{
	pid_t pid = start_attached();

	kill(pid, SIGINT);
	cr_expect_eq(await(pid), 0);
	expect_in(slurp("attach-err"), "No races found");
	cr_expect_eq(waitpid(target, NULL, WNOHANG), 0);
}

Test(attach, killing_ppdctl_keeps_the_recording)
{
	pid_t pid = start_attached();

	kill(pid, SIGKILL);
	await(pid);
	EVENTUALLY(strstr(slurp("clean"), "attach"));
}

Test(attach, stopping_the_service_completes_every_capture)
{
	pid_t pid = start_attached();

	cr_assert_eq(shell("ppdctl attach $TARGET --detach -o background"), 0, "%s", slurp("err"));
	kill(service, SIGTERM);
	cr_expect_eq(await(TAKE(service, 0)), 0);
	expect_in(slurp("background"), "attach");
	cr_expect_eq(await(pid), 0, "%s", slurp("attach-err"));
	expect_in(slurp("attach-err"), "No races found");
}

Test(attach, detached_capture_is_listed_until_it_is_ended)
{
	cr_assert_eq(shell("ppdctl attach $TARGET --detach"), 0, "%s", slurp("err"));
	cr_expect_str_eq(slurp("out"), "1\n");
	cr_expect_eq(shell("ppdctl list | grep \"^1 .*running .*$PWD/ppd.data *attach $TARGET\""), 0);
	cr_expect_neq(access("ppd.data", F_OK), 0);
	cr_expect_eq(shell("ppdctl detach"), 0, "%s", slurp("err"));
	expect_in(slurp("ppd.data"), "attach");
	cr_expect_eq(shell("ppdctl list --json"), 0);
	expect_in(slurp("out"), "\"captures\": []");
	expect_refusal("ppdctl detach 1", 1, "no capture 1");
}

Test(attach, another_client_can_end_a_capture_in_the_foreground)
{
	pid_t pid = start_attached();

	cr_expect_eq(shell("ppdctl detach 1"), 0, "%s", slurp("err"));
	cr_expect_eq(await(pid), 0, "%s", slurp("attach-err"));
}

Test(attach, failure_reaches_the_user_even_from_the_background)
{
	expect_refusal("ppdctl attach $TARGET -o refuse", 125, "the disk is full");
	expect_refusal("ppdctl attach $TARGET -o breaks", 125, "the disk filled up");
	cr_assert_eq(shell("ppdctl attach $TARGET -o breaks --detach"), 0);
	EVENTUALLY(shell("ppdctl list | grep 'the disk filled up'") == 0);
	expect_refusal("ppdctl detach", 1, "the disk filled up");
	cr_expect_eq(shell("ppdctl list | grep 'No captures'"), 0);
}

Test(attach, user_neither_sees_nor_ends_the_capture_of_another)
{
	cr_assert_eq(shell("ppdctl attach $TARGET --detach"), 0);
	cr_expect_eq(shell(AS_STRANGER "ppdctl list | grep 'No captures'"), 0);
	expect_refusal(AS_STRANGER "ppdctl detach 1", 1, "you have no capture 1");
	cr_expect_eq(shell("ppdctl list | grep running"), 0);
}

Test(attach, ordinary_user_attaches_to_their_own_process_alone)
{
	if (*slurp("/proc/sys/kernel/yama/ptrace_scope") <= '0')
		cr_expect_eq(shell("mkdir -m 777 home; cd home; " AS_STRANGER "ppdctl attach $TARGET --duration 0.01"),
			     66, "%s", slurp("err"));
	expect_refusal("PPD_SOCKET= " AS_STRANGER "ppdctl attach $TARGET", 125, "start the service");
	name_target(getpid());
	expect_refusal(AS_STRANGER "ppdctl attach $TARGET", 125, "runs as another user");
	expect_refusal("PPD_SOCKET= " AS_STRANGER "ppdctl attach $TARGET", 125, "you may not trace");
}

static void *tell_tid(void *tid)
{
	__atomic_store_n((pid_t *)tid, gettid(), __ATOMIC_RELEASE);
	pause();
	return NULL;
}

Test(attach, target_that_cannot_be_traced_gets_its_own_reason)
{
	static pid_t tid;
	pthread_t thread;

	cr_assert_eq(ptrace(PTRACE_SEIZE, target, NULL, NULL), 0);
	expect_refusal("ppdctl attach $TARGET", 125, "is held by a debugger");
	kill(target, SIGKILL);
	waitid(P_PID, target, &(siginfo_t){ 0 }, WEXITED | WNOWAIT);
	expect_refusal("ppdctl attach $TARGET", 125, "has exited");
	await(TAKE(target, 0));
	expect_refusal("ppdctl attach 2147483647", 125, "there is no process 2147483647");

	name_target(service);
	expect_refusal("ppdctl attach $TARGET", 125, "is part of the ppdd");
	cr_assert_eq(pthread_create(&thread, NULL, tell_tid, &tid), 0);
	EVENTUALLY(__atomic_load_n(&tid, __ATOMIC_ACQUIRE));
	name_target(tid);
	expect_refusal("ppdctl attach $TARGET", 125, "is a thread of process");
}

Test(attach, mistakes_name_their_cause)
{
	expect_refusal("ppdctl attach", 125, "needs one of these");
	expect_refusal("ppdctl attach $TARGET --unit none", 125, "needs one of these");
	expect_refusal("ppdctl attach firefox", 125, "not the number of a process");
	expect_refusal("ppdctl attach $TARGET --budget 101", 125, "up to 100");
	expect_refusal("ppdctl attach $TARGET --duration nan", 125, "above 0");
	expect_refusal("ppdctl attach $TARGET --suppressions none", 125, "cannot open the suppressions");
	expect_refusal("PPD_SOCKET= ppdctl attach $TARGET --detach", 125, "needs a ppdd that stays");
	expect_refusal("ppdctl detach", 1, "0 detached captures");
}

Test(attach, library_streams_events_through_a_descriptor)
{
	struct ppd_attach_opts opts = { .size = sizeof(opts), .pids = &target, .pid_count = 1, .live_events = true };
	const struct ppd_live_event *event = NULL;
	struct ppd_capture *capture;
	struct ppd_client *client;

	cr_assert_eq(ppd_client_new(NULL, &client) ?: ppd_capture_attach(client, &opts, &capture), 0, "%s",
		     ppd_error_message());
	while (!event || event->kind != PPD_LIVE_FUTEX) {
		cr_assert_eq(poll(&(struct pollfd){ ppd_capture_fd(capture), POLLIN }, 1, -1), 1);
		cr_assert(ppd_capture_read(capture, &event) == 0 && !ppd_capture_has_ended(capture));
	}
	cr_expect(event->pid == target && event->object == (uintptr_t)&word &&
		  event->operands[0] == FUTEX_WAKE_PRIVATE);

	cr_expect_eq(ppd_detach(client, ppd_capture_id(capture)), 0);
	cr_expect(ppd_capture_wait(capture, NULL) == 0 && ppd_capture_has_ended(capture));
	cr_expect_eq(ppd_capture_finish(capture), 0, "%s", ppd_error_message());
	ppd_capture_free(capture);
	ppd_client_free(client);
}

Test(attach, example_follows_a_process_until_its_input_ends)
{
	cr_expect_eq(shell(": >seen; until grep -q futex seen; do sleep 0.01; done | follow $TARGET >seen"), 0, "%s",
		     slurp("err"));
	expect_in(slurp("ppd.data"), "attach");
}

Test(attach, doctor_says_what_is_missing_and_how_to_get_it)
{
	cr_expect_eq(shell("ppdctl doctor | grep '^ok  attach *you may attach to any process'"), 0);
	cr_expect_eq(shell(AS_STRANGER "ppdctl doctor | grep '^NO  system_wide'"), 0);
	cr_expect_eq(shell("PPD_SOCKET= " AS_STRANGER "ppdctl doctor --json"), 0);
	expect_in(slurp("out"), "\"name\": \"kernel_events\", \"passed\": false");
	expect_in(slurp("out"), "systemctl enable --now ppdd.socket");
}
