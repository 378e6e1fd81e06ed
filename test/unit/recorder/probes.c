/* The probes, on children of the test, through a real capture and recorder. */
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/sem.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "daemon/capture/capture.h"
#include "test/unit/recorder/rig.h"

TestSuite(probes, .init = scratch_enter, .fini = scratch_leave, .timeout = 120);

struct trial {
	struct rig rig;
	sd_event *loop;
	struct capture *capture;
	pid_t target;
};

static void (*target_body)(struct arena *arena);

static void stop_then_run(struct arena *arena)
{
	raise(SIGSTOP);
	target_body(arena);
}

static struct trial start_stopped(void (*body)(struct arena *arena))
{
	struct trial trial = { .rig = rig_start() };

	target_body = body;
	trial.target = rig_fork(&trial.rig, stop_then_run);
	waitpid(trial.target, NULL, WUNTRACED);
	cr_assert_geq(sd_event_new(&trial.loop), 0);
	return trial;
}

static void start_capture(struct trial *trial)
{
	assert_ok(capture_start(&trial->capture, trial->loop, &(struct capture_target){ .pid = trial->target },
				TAKE_FD(trial->rig.probes)));
}

/* The loop stands still while the target runs, as it would behind a slow recorder. */
static struct recording *finish(struct trial *trial)
{
	siginfo_t ended = { 0 };
	int status;

	kill(trial->target, SIGCONT);
	cr_assert(waitpid(trial->target, &status, 0) > 0 && WIFEXITED(status));
	rig_send(&trial->rig, RECORDER_FINISH, 0, "");
	capture_finish(trial->capture);
	while (waitid(P_PID, trial->rig.recorder, &ended, WEXITED | WNOHANG | WNOWAIT) == 0 && !ended.si_pid)
		sd_event_run(trial->loop, 1000);
	rig_wait(&trial->rig);
	capture_free(trial->capture);
	sd_event_unref(trial->loop);
	return rig_open();
}

static struct trial start_probed(void (*body)(struct arena *arena))
{
	struct trial trial = start_stopped(body);

	start_capture(&trial);

	const char *reason = capture_unavailable_reason(trial.capture);

	/* Probes that the verifier refuses are a failure. */
	if (reason && (strstr(reason, "CAP_BPF") || strstr(reason, "CONFIG_DEBUG_INFO_BTF")))
		skip_unprivileged(reason);
	cr_assert_null(reason, "%s", reason);
	return trial;
}

static struct recording *record(void (*body)(struct arena *arena))
{
	struct trial trial = start_probed(body);

	return finish(&trial);
}

static const struct kernel_event *events_of(struct recording *recording, enum probe_kind kind, size_t wanted)
{
	const struct kernel_event *events;
	size_t count;

	assert_ok(recording_kernel_events(recording, 1u << kind, &events, &count));
	cr_assert_eq(count, wanted, "%zu of kind %s", count, kernel_event_name(kind));
	return events;
}

static void assert_detail(const struct kernel_event *event, const char *wanted)
{
	_cleanup_free_ char *detail = kernel_event_detail(event);

	cr_assert_str_eq(detail, wanted);
}

static uint32_t word;

static long futex(int operation, uint32_t value)
{
	return syscall(SYS_futex, &word, operation, value, NULL, NULL, 0);
}

static void run_a_shell(_unused_ struct arena *arena)
{
	pid_t child = fork();

	if (!child)
		execl("/bin/sh", "sh", "-c", "exit 7", NULL);
	waitpid(child, NULL, 0);
	_exit(3);
}

Test(probes, children_are_followed_through_exec_to_their_exit_and_others_are_not)
{
	struct trial trial = start_probed(run_a_shell);

	futex(FUTEX_WAKE, 1);

	_cleanup_(recording_freep) struct recording *recording = finish(&trial);
	const struct kernel_event *clone = events_of(recording, PROBE_CLONE, 1);
	const struct kernel_event *exec = events_of(recording, PROBE_EXEC, 1);
	const struct kernel_event *exits = events_of(recording, PROBE_EXIT, 2);
	const struct kernel_event *all;
	size_t count;

	cr_assert(clone->pid == trial.target && exec->pid == (pid_t)clone->object && exits[0].pid == exec->pid);
	assert_detail(exec, "/bin/sh");
	assert_detail(&exits[0], "exited with status 7");
	assert_detail(&exits[1], "exited with status 3");
	assert_ok(recording_kernel_events(recording, ALL_KERNEL_EVENTS, &all, &count));
	for (size_t i = 0; i < count; i++)
		cr_assert(all[i].pid == trial.target || all[i].pid == exec->pid);
}

static void use_semaphores(_unused_ struct arena *arena)
{
	int set = semget(IPC_PRIVATE, 2, 0600);

	semctl(set, 0, SETVAL, 1);
	semop(set, (struct sembuf[]){ { 0, -1, 0 }, { 1, 2, 0 } }, 2);
	semop(set, &(struct sembuf){ 0, -1, IPC_NOWAIT }, 1);
	semctl(set, 0, IPC_RMID);
}

Test(probes, each_operation_on_a_semaphore_is_seen_with_its_outcome)
{
	_cleanup_(recording_freep) struct recording *recording = record(use_semaphores);
	const struct kernel_event *operations = events_of(recording, PROBE_SEMOP, 3);
	const struct kernel_event *commands = events_of(recording, PROBE_SEMCTL, 2);

	assert_detail(&commands[0], "set semaphore 0 to 1");
	assert_detail(&operations[0], "change semaphore 0 by -1");
	assert_detail(&operations[1], "change semaphore 1 by +2");
	assert_detail(&operations[2], "change semaphore 0 by -1: Resource temporarily unavailable");
	assert_detail(&commands[1], "remove the set");
}

static void *wait_unprepared(_unused_ void *nothing)
{
	futex(FUTEX_WAIT_PRIVATE, 0);
	return NULL;
}

static void *wait_prepared(void *arena)
{
	struct mock_stream thread = mock_open(arena, STREAM_THREAD, 1, "waiter");

	mock_set_gs(&thread);
	mock_append(&thread, "entry", 5);
	thread.page->clock = 42;
	return wait_unprepared(NULL);
}

/* Joining waits on a futex inside libc. */
static void wake_a_thread(struct arena *arena, void *(*waiter)(void *arena))
{
	struct mock_stream main_thread = mock_start_process(arena, "waker");
	pthread_t thread;

	mock_set_gs(&main_thread);
	MUST(pthread_create(&thread, NULL, waiter, arena) == 0);
	while (futex(FUTEX_WAKE_PRIVATE, 1) == 0)
		usleep(100);
	pthread_join(thread, NULL);
}

static void wake_prepared(struct arena *arena)
{
	wake_a_thread(arena, wait_prepared);
}

static void wake_unprepared(struct arena *arena)
{
	wake_a_thread(arena, wait_unprepared);
}

static const struct placed_event *only_placed_event(struct recording *recording, uint32_t stream, enum event_kind kind)
{
	const struct placed_event *placed;
	size_t count;

	assert_ok(recording_placed_events(recording, stream, &placed, &count));
	cr_assert(count == 1 && placed->event.kind == kind && placed->event.object == (uintptr_t)&word);
	return placed;
}

Test(probes, a_hand_over_through_syscall_is_placed_in_both_logs)
{
	_cleanup_(recording_freep) struct recording *recording = record(wake_prepared);
	const struct placed_event *wake = only_placed_event(recording, 2, EVENT_FUTEX_WAKE);
	const struct placed_event *wait = only_placed_event(recording, 3, EVENT_FUTEX_WAIT);

	cr_assert(wait->position == 5 && wait->clock == 42);
	cr_assert(recording_stream(recording, 2)->start < wake->event.stamp && wake->event.stamp < wait->event.stamp);
	cr_assert_eq(count_limits(recording), 0);
}

Test(probes, a_thread_with_an_inherited_gs_base_is_not_taken_for_its_creator)
{
	_cleanup_(recording_freep) struct recording *recording = record(wake_unprepared);

	only_placed_event(recording, 2, EVENT_FUTEX_WAKE);
}

static void wake_in_a_new_pid_namespace(struct arena *arena)
{
	MUST(unshare(CLONE_NEWPID) == 0);

	pid_t child = fork();

	if (!child)
		wake_prepared(arena);
	else
		waitpid(child, NULL, 0);
}

Test(probes, a_nested_pid_namespace_keeps_the_outer_names_and_its_hand_overs)
{
	_cleanup_(recording_freep) struct recording *recording = record(wake_in_a_new_pid_namespace);
	const struct kernel_event *clones = events_of(recording, PROBE_CLONE, 2);

	cr_assert(clones[1].pid == (pid_t)clones[0].object && clones[1].pid != 1);
	only_placed_event(recording, 3, EVENT_FUTEX_WAIT);
}

#define FLOOD 100000

static void flood(_unused_ struct arena *arena)
{
	for (int i = 0; i < FLOOD; i++)
		futex(FUTEX_WAKE_PRIVATE, 1);
}

Test(probes, every_event_of_a_flood_is_stored_or_counted_as_lost)
{
	_cleanup_(recording_freep) struct recording *recording = record(flood);
	uint64_t lost = recording_summary(recording)->lost_events;
	uint64_t counts[PROBE_KINDS];

	assert_ok(recording_count_kernel_events(recording, counts));
	cr_assert(lost > 0 && has_limit(recording, "were lost"));
	cr_assert_eq(counts[PROBE_FUTEX] + counts[PROBE_EXIT] + lost, FLOOD + 1);
}

Test(probes, without_privileges_the_recording_says_what_they_would_take)
{
	struct trial trial = start_stopped(run_a_shell);
	bool root = geteuid() == 0;

	cr_assert(!root || seteuid(65534) == 0);
	start_capture(&trial);
	cr_assert(!root || seteuid(0) == 0);
	if (!root && !capture_unavailable_reason(trial.capture))
		cr_skip_test("this user may use eBPF");

	_cleanup_(recording_freep) struct recording *recording = finish(&trial);

	cr_assert(has_limit(recording, "Kernel events were not recorded") && has_limit(recording, "CAP_BPF"));
}
