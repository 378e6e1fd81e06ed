/* Attaching through the switch, against a process that plays the runtime's part. */
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "common/memory.h"
#include "common/packet.h"
#include "proto/prelog.h"
#include "proto/switch.h"
#include "test/unit/recorder/rig.h"

TestSuite(switching, .init = scratch_enter, .fini = scratch_leave, .timeout = 120);

#define HASH 77

static const char package[] = "\0\0\0\0BC";
static const struct ppd_unit unit = { HASH, package, sizeof(package) };
static const struct ppd_unit *const units[] = { NULL, &unit };
static volatile struct ppd_switch own_switch = { .magic = SWITCH_MAGIC, .version = ARENA_VERSION };

/* What the child tells the test. */
static struct {
	bool is_blocked;
	unsigned joins;
	bool had_package;
	bool has_released; /* a closed arena took less than a megabyte */
} *shared;

static int take_arena(void)
{
	int pair[2], arena;

	own_switch.is_awake = 0;
	MUST(socketpair(AF_UNIX, SOCK_STREAM, 0, pair) == 0);
	own_switch.socket = pair[0];
	own_switch.answer = own_switch.invitation;
	MUST(packet_receive(pair[1], &(char){ 0 }, 1, 0, &arena, &(size_t){ 1 }) == 1);
	close(pair[0]);
	close(pair[1]);
	return arena;
}

static void join(void)
{
	_cleanup_close_ int fd = take_arena();
	_cleanup_free_ char *path = xasprintf("/proc/self/fd/%d", fd);
	struct arena *arena = mock_attach(path);
	struct mock_stream thread = mock_start_process(arena, "tracee");
	struct stat status;

	own_switch.arena = (uintptr_t)arena;
	shared->had_package = arena->packages[HASH] == HASH && arena->never_waits;
	MUST(mock_log(&thread, 4 << 20));
	shared->joins++;
	WAIT_UNTIL(arena->closed);
	WAIT_UNTIL(fstat(fd, &status) == 0 && (status.st_blocks < 2048 || own_switch.is_awake));
	shared->has_released = status.st_blocks < 2048;
}

static void *sleep_on(void *data)
{
	prctl(PR_SET_NAME, "sleeper");
	*(volatile bool *)data = true;
	pause();
	return NULL;
}

static pid_t start_tracee(bool is_prepared)
{
	shared = mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	own_switch.self = is_prepared ? (uintptr_t)&own_switch : 0;
	own_switch.units = (uintptr_t)units;
	own_switch.unit_count = COUNT_OF(units);

	pid_t pid = fork();

	if (pid) {
		WAIT_UNTIL(shared->is_blocked);
		shared->is_blocked = false;
		return pid;
	}
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
	MUST(pthread_create(&(pthread_t){ 0 }, NULL, sleep_on, &shared->is_blocked) == 0);
	for (;;) {
		WAIT_UNTIL(own_switch.is_awake && own_switch.invitation && !shared->is_blocked);
		join();
	}
}

/* No probes run. */
static struct rig attach(pid_t pid, enum recorder_message_kind expected)
{
	_cleanup_free_ char *target = xasprintf(RECORDER_TARGET "%d", pid);
	struct rig rig = rig_start(target);

	rig_send(&rig, RECORDER_ATTACH, 0, "attach");
	rig_send_probe(&rig, (struct probe_record){ .kind = PROBE_BLIND }, "no eBPF here");
	rig_hear(&rig);
	cr_assert_eq(rig.reply.kind, expected, "%d: %s", rig.reply.kind, rig.reply.text);
	return rig;
}

Test(switching, a_process_joins_again_and_again_without_probes_and_gets_its_memory_back)
{
	pid_t pid = start_tracee(true);

	for (unsigned round = 1; round <= 3; round++) {
		struct rig rig = attach(pid, RECORDER_ATTACHED);
		const void *code;
		size_t size, count;

		WAIT_UNTIL(shared->joins == round);

		_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

		cr_assert(check_log(recording, 2) == 4 << 20 &&
			  recording_stream(recording, 2)->state == STREAM_RUNNING);
		assert_ok(recording_package(recording, HASH, &code, &size));
		cr_assert(shared->had_package && !strcmp(code, "BC"));
		cr_assert(has_limit(recording, "(no eBPF here)") && has_limit(recording, "1 thread never joined"));
		cr_assert(has_limit(recording, "(sleeper)") && count_limits(recording) == 2);
		cr_assert(recording_mappings(recording, 1, &count) && count);
		WAIT_UNTIL(TAKE(shared->has_released, false));
	}
}

Test(switching, a_second_recorder_is_refused_until_the_first_has_died)
{
	pid_t pid = start_tracee(true);
	struct rig first = attach(pid, RECORDER_ATTACHED);
	struct rig second = attach(pid, RECORDER_FAILED);

	cr_assert(strstr(second.reply.text, "another capture is recording it"), "%s", second.reply.text);
	WAIT_UNTIL(shared->joins == 1);

	struct arena *arena = mock_attach(first.arena);

	kill(first.recorder, SIGKILL);
	second = attach(pid, RECORDER_ATTACHED);
	cr_assert(arena->closed);
	recording_free(rig_finish(&second));
}

Test(switching, a_blocked_process_is_named_and_joins_when_it_wakes)
{
	pid_t pid = start_tracee(true);

	shared->is_blocked = true;

	struct rig rig = attach(pid, RECORDER_ATTACHED);
	_cleanup_(recording_freep) struct recording *view = rig_open();

	cr_assert(has_limit(view, "none of its threads ran prepared code"));
	shared->is_blocked = false;
	WAIT_UNTIL(shared->joins == 1);

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

	cr_assert(check_log(recording, 2) == 4 << 20 && !has_limit(recording, "none of its threads"));
}

Test(switching, an_invitation_that_waits_keeps_other_recorders_away)
{
	pid_t pid = start_tracee(true);

	shared->is_blocked = true;

	struct rig rig = attach(pid, RECORDER_ATTACHED);

	attach(pid, RECORDER_FAILED);
	recording_free(rig_finish(&rig));
	rig = attach(pid, RECORDER_ATTACHED);
	recording_free(rig_finish(&rig));
}

Test(switching, an_unprepared_process_needs_probes)
{
	struct rig rig = attach(start_tracee(false), RECORDER_NEEDS_PROBES);

	cr_assert(strstr(rig.reply.text, "was not built with ppd-cc"), "%s", rig.reply.text);
	rig_send(&rig, RECORDER_ABORT, 0, "");
	rig_wait(&rig);
	cr_assert_eq(count_files("*") + count_files(".ppd*"), 0);
}

Test(switching, the_exit_of_the_last_process_is_noticed_without_probes)
{
	pid_t pid = start_tracee(true);
	struct rig rig = attach(pid, RECORDER_ATTACHED);

	WAIT_UNTIL(shared->joins == 1);
	kill(pid, SIGKILL);
	rig_hear(&rig);
	cr_assert_eq(rig.reply.kind, RECORDER_DESERTED);

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

	cr_assert_eq(recording_stream(recording, 2)->state, STREAM_OPEN);
}
