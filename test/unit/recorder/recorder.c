/* The recorder, against writers that behave, die and scribble. */
#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "common/memory.h"
#include "common/monotonic.h"
#include "test/unit/recorder/rig.h"

TestSuite(recorder, .init = scratch_enter, .fini = scratch_leave, .timeout = 120);

#define MEGABYTE (1 << 20)
#define THREADS 4
/* Together they write more than the backlog, so chunks must come back. */
#define THREAD_BYTES (ARENA_BACKLOG * CHUNK_SIZE / THREADS + 2 * MEGABYTE)

static void log_a_little(struct arena *arena)
{
	struct mock_stream thread = mock_start_process(arena, "little");

	mock_log(&thread, 100);
}

static void *log_much(void *arena)
{
	struct mock_stream thread = mock_open(arena, STREAM_THREAD, 1, "busy");

	MUST(mock_log(&thread, THREAD_BYTES));
	mock_end(&thread);
	return NULL;
}

static void log_much_in_threads(struct arena *arena)
{
	pthread_t threads[THREADS];

	mock_open(arena, STREAM_PROCESS, 0, "threads");
	for (size_t i = 0; i < THREADS; i++)
		MUST(pthread_create(&threads[i], NULL, log_much, arena) == 0);
	for (size_t i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
}

Test(recorder, logs_longer_than_the_backlog_arrive_whole_and_in_order)
{
	struct rig rig = rig_start();

	cr_assert_eq(rig_run(&rig, log_much_in_threads), 0);

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

	for (uint32_t id = 2; id < 2 + THREADS; id++) {
		cr_assert_eq(check_log(recording, id), THREAD_BYTES);
		cr_assert_eq(recording_stream(recording, id)->state, STREAM_ENDED);
	}
	cr_assert_eq(count_limits(recording), 0);
}

static void log_for_ever(struct arena *arena)
{
	struct mock_stream thread = mock_start_process(arena, "endless");

	while (mock_log(&thread, MEGABYTE))
		;
}

Test(recorder, a_writer_killed_midway_loses_nothing_that_it_logged)
{
	struct rig rig = rig_start();
	const struct stream_page *page = &mock_attach(rig.arena)->pages[1];
	pid_t writer = rig_fork(&rig, log_for_ever);

	WAIT_UNTIL(page->position > 3 * MEGABYTE);
	kill(writer, SIGKILL);
	waitpid(writer, NULL, 0);

	uint64_t position = page->position, clock = page->clock;
	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

	cr_assert_geq(check_log(recording, 2), position);
	cr_assert_eq(recording_stream(recording, 2)->clock, clock);
	cr_assert_eq(recording_stream(recording, 2)->state, STREAM_OPEN);
	cr_assert_eq(count_limits(recording), 0);
}

Test(recorder, a_writer_that_outlives_the_capture_is_released_and_named)
{
	struct rig rig = rig_start();
	const struct stream_page *page = &mock_attach(rig.arena)->pages[1];
	pid_t writer = rig_fork(&rig, log_for_ever);
	int status;

	WAIT_UNTIL(page->position > MEGABYTE);

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);
	_cleanup_free_ char *sentence = xasprintf("Process %d outlived the capture", writer);

	cr_assert(waitpid(writer, &status, 0) == writer && status == 0);
	cr_assert_gt(check_log(recording, 2), MEGABYTE);
	cr_assert(has_limit(recording, sentence));
}

static void exec_sleep(struct arena *arena)
{
	log_a_little(arena);
	execlp("sleep", "sleep", "120", NULL);
}

static void *log_until_closed(void *arena)
{
	struct mock_stream thread = mock_start_process(arena, "leaderless");

	while (mock_log(&thread, 10))
		usleep(1000);
	pause();
	return NULL;
}

static void lose_the_main_thread(struct arena *arena)
{
	pthread_t thread;

	MUST(pthread_create(&thread, NULL, log_until_closed, arena) == 0);
	pthread_exit(NULL);
}

Test(recorder, pages_are_taken_from_dead_and_replaced_processes_but_not_from_live_ones)
{
	struct rig rig = rig_start();
	struct arena *arena = mock_attach(rig.arena);
	pid_t leaderless = rig_fork(&rig, lose_the_main_thread);

	WAIT_UNTIL(arena->pages[1].state == STREAM_OPEN);
	pid_t replaced = rig_fork(&rig, exec_sleep);
	WAIT_UNTIL(arena->last_stream >= 4);
	while (arena->pages[3].state != STREAM_FREE && arena->pages[3].id == 4)
		cr_assert_eq(rig_run(&rig, log_a_little), 0);
	cr_assert(arena->pages[1].id == 2 && arena->pages[1].state == STREAM_OPEN);

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);
	size_t count;

	kill(leaderless, SIGKILL);
	kill(replaced, SIGKILL);
	recording_streams(recording, &count);
	cr_assert_eq(count, arena->last_stream);
	for (uint32_t id = 4; id <= count; id += 2)
		cr_assert_eq(check_log(recording, id), 100);
	cr_assert_eq(arena->open_streams, 2);
}

static void open_more_threads_than_pages(struct arena *arena)
{
	mock_open(arena, STREAM_PROCESS, 0, "many");
	for (unsigned i = 0; i < ARENA_STREAMS + 100; i++) {
		WAIT_UNTIL(arena->open_streams < 500);

		struct mock_stream thread = mock_open(arena, STREAM_THREAD, 1, "brief");

		MUST(mock_log(&thread, 20));
		mock_end(&thread);
	}
}

Test(recorder, pages_of_ended_threads_come_back_zeroed)
{
	struct rig rig = rig_start();

	cr_assert_eq(rig_run(&rig, open_more_threads_than_pages), 0);

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);
	size_t count;

	recording_streams(recording, &count);
	cr_assert_eq(count, ARENA_STREAMS + 101);
	cr_assert_eq(check_log(recording, count), 20);
}

static struct mock_stream send_package(struct arena *arena, uint64_t hash, const char *paths, uint32_t length)
{
	struct mock_stream package = mock_open(arena, STREAM_PACKAGE, 1, "");
	static const char code[40000] = "BC";

	package.page->package = hash;
	mock_append(&package, &length, sizeof(length));
	mock_append(&package, paths, length);
	for (int i = 0; i < 5; i++)
		mock_append(&package, code, sizeof(code));
	return package;
}

static void send_packages(struct arena *arena)
{
	_cleanup_free_ char *here = getcwd(NULL, 0);
	char paths[1024];
	int length = snprintf(paths, sizeof(paths), "%s/a.c%c%s/gone.h%c%s/fifo", here, 0, here, 0, here);

	log_a_little(arena);
	send_package(arena, 7, paths, length + 1).page->state = STREAM_ENDED;
	send_package(arena, 8, "/no end", 7).page->state = STREAM_ENDED;
	send_package(arena, 9, "", 0);
}

/* For a writer that completes its pages after mock_open(), which the recorder must not see halfway. */
static int run_with_recorder_stopped(struct rig *rig, void (*body)(struct arena *arena))
{
	kill(rig->recorder, SIGSTOP);
	waitpid(rig->recorder, NULL, WUNTRACED);

	int status = rig_run(rig, body);

	kill(rig->recorder, SIGCONT);
	return status;
}

Test(recorder, whole_packages_are_stored_with_their_sources_and_others_are_not)
{
	struct rig rig = rig_start();
	const void *code;
	size_t size;

	write_text("a.c", "int main;\n");
	cr_assert_eq(mkfifo("fifo", 0600), 0);
	cr_assert_eq(run_with_recorder_stopped(&rig, send_packages), 0);

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);
	_cleanup_free_ char *path = realpath("a.c", NULL);

	assert_ok(recording_package(recording, 7, &code, &size));
	cr_assert(size == 200000 && !strcmp(code, "BC"));
	cr_assert_str_eq(recording_source(recording, path, &size), "int main;\n");
	cr_assert(has_limit(recording, "2 source files could not be read") && has_limit(recording, "gone.h"));
	cr_assert(has_limit(recording, "1 of the program's units was malformed"));
	assert_error(recording_package(recording, 8, &code, &size), ERROR_UNKNOWN, "lacks");
	assert_error(recording_package(recording, 9, &code, &size), ERROR_UNKNOWN, "lacks");
}

enum scribble {
	LONG_CHUNK,
	WILD_LINK,
	LOOP,
	WILD_STATE,
	NEW_ID,
	WILD_PAGE,
	HEADER,
	LOST_POOL,
	SCRIBBLES
};

static enum scribble chosen_scribble;

static void scribble(struct mock_stream *thread)
{
	struct arena *arena = thread->arena;

	if (chosen_scribble == LONG_CHUNK || chosen_scribble == WILD_LINK || chosen_scribble == LOOP)
		thread->chunk->used = chosen_scribble == LONG_CHUNK ? 1 << 30 : 100;
	if (chosen_scribble == LONG_CHUNK || chosen_scribble == WILD_LINK)
		thread->chunk->next = ARENA_CHUNKS + 1;
	if (chosen_scribble == LOOP)
		thread->chunk->next = thread->page->first_chunk;
	if (chosen_scribble == WILD_STATE)
		thread->page->state = 77;
	if (chosen_scribble == NEW_ID)
		thread->page->id = 1;
	if (chosen_scribble == WILD_PAGE) {
		memset(&arena->pages[9], 0xa5, sizeof(arena->pages[9]));
		arena->pages_used = UINT32_MAX;
	}
	if (chosen_scribble == HEADER)
		arena->magic = 0;
	if (chosen_scribble == LOST_POOL)
		arena->fresh_chunks = ARENA_CHUNKS;
}

static void scribble_and_wait_for_release(struct arena *arena)
{
	log_a_little(arena);

	struct mock_stream thread = mock_open(arena, STREAM_THREAD, 1, "wild");

	mock_log(&thread, 100);
	scribble(&thread);
	WAIT_UNTIL(arena->closed);
}

Test(recorder, a_scribbler_is_released_and_the_other_logs_are_kept)
{
	for (chosen_scribble = 0; chosen_scribble < SCRIBBLES; chosen_scribble++) {
		struct rig rig = rig_start();

		cr_assert_eq(rig_run(&rig, scribble_and_wait_for_release), 0);

		_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

		cr_assert(has_limit(recording, "overwrote"), "scribble %d", chosen_scribble);
		cr_assert_eq(check_log(recording, 2), 100);
	}
}

static uint64_t seed;

static void scribble_at_random(struct arena *arena)
{
	struct mock_stream thread = mock_start_process(arena, "wild");

	mock_log(&thread, 3 * CHUNK_SIZE);
	for (uint64_t i = 0; i < 60; i += 3) {
		uint8_t *targets[] = { (uint8_t *)arena, (uint8_t *)&arena->pages[i % 4],
				       (uint8_t *)&arena->chunks[i % 5] };
		uint8_t target = noise_at(seed, i) % COUNT_OF(targets);

		targets[target][noise_at(seed, i + 1) % (target == 2 ? 8 : 64)] = noise_at(seed, i + 2) >> seed % 8;
		usleep(100);
	}
}

Test(recorder, random_scribbles_still_give_a_recording_that_opens)
{
	for (seed = 0; seed < 24; seed++) {
		struct rig rig = rig_start();

		cr_assert_eq(rig_run(&rig, scribble_at_random), 0);
		recording_free(rig_finish(&rig));
	}
}

static void log_beside_a_quiet_thread(struct arena *arena)
{
	log_a_little(arena);
	usleep(50000);

	struct mock_stream thread = mock_open(arena, STREAM_THREAD, 1, "endless");

	while (mock_log(&thread, MEGABYTE))
		;
}

static void assert_ends_early(struct rig *rig, const char *why)
{
	cr_assert_eq(rig_run(rig, log_beside_a_quiet_thread), 0);

	_cleanup_(recording_freep) struct recording *recording = rig_finish(rig);
	const struct recording_summary *summary = recording_summary(recording);
	const struct stream_info *endless = recording_stream(recording, 3);

	cr_assert(has_limit(recording, "The recording ends") && has_limit(recording, why));
	cr_assert_eq(check_log(recording, 2), 100);
	cr_assert_gt(check_log(recording, 3), 4 * MEGABYTE);
	cr_assert(endless->state == STREAM_RUNNING || (summary->cutoff >= endless->start && !endless->clock));
	cr_assert_eq(count_files(".ppd*"), 0);
}

Test(recorder, a_limit_on_file_size_releases_the_program_and_keeps_what_was_written)
{
	struct rig rig = rig_start();

	cr_assert_eq(prlimit(rig.recorder, RLIMIT_FSIZE, &(struct rlimit){ 20 << 20, 20 << 20 }, NULL), 0);
	assert_ends_early(&rig, "ulimit -f");
}

Test(recorder, a_full_disk_releases_the_program_and_keeps_what_was_written)
{
	cr_assert_eq(mkdir("disk", 0700), 0);
	if (unshare(CLONE_NEWNS) < 0 || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) < 0 ||
	    mount("none", "disk", "tmpfs", 0, "size=10m") < 0)
		skip_unprivileged("mounting a small disk needs CAP_SYS_ADMIN");
	cr_assert_eq(chdir("disk"), 0);

	struct rig rig = rig_start();

	assert_ends_early(&rig, "the disk is full");
	cr_assert(chdir("..") == 0 && umount2("disk", MNT_DETACH) == 0);
}

Test(recorder, a_writer_that_tired_of_waiting_is_not_taken_for_a_scribbler)
{
	struct rig rig = rig_start();

	cr_assert_eq(rig_run(&rig, log_a_little), 0);
	mock_attach(rig.arena)->closed = 1;

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

	cr_assert(has_limit(recording, "stood still") && count_limits(recording) == 1);
	cr_assert_eq(check_log(recording, 2), 100);
	cr_assert(recording_summary(recording)->cutoff,
		  "writers leave one by one, so the order must end before the first");
}

Test(recorder, a_stamp_from_the_future_ends_the_order)
{
	struct rig rig = rig_start();
	uint64_t future = monotonic_now() + 3600 * SECOND;

	cr_assert_eq(rig_run(&rig, log_a_little), 0);
	mock_attach(rig.arena)->stripes[7].word = future << 1;

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

	cr_assert(has_limit(recording, "overwrote"));
	cr_assert(recording_summary(recording)->cutoff && recording_summary(recording)->cutoff < future);
}

Test(recorder, an_abort_keeps_the_earlier_file)
{
	write_text(RECORDING, "earlier");

	struct rig rig = rig_start();

	rig_send(&rig, RECORDER_ABORT, 0, "");
	rig_wait(&rig);
	cr_assert(!rig.reply.kind && file_holds(RECORDING, "earlier") && count_files(".ppd*") == 0);
}

Test(recorder, a_missing_folder_fails_before_the_program_starts)
{
	struct rig rig = rig_spawn((char *[]){ "nowhere/ppd.data", NULL });

	cr_assert(rig.reply.kind == RECORDER_FAILED && rig.reply.code == ERROR_NOT_FOUND);
	rig_wait(&rig);
}

Test(recorder, ctrl_c_is_ignored_and_sigterm_leaves_a_whole_file)
{
	struct rig rig = rig_start();

	kill(rig.recorder, SIGINT);
	cr_assert_eq(rig_run(&rig, log_a_little), 0);
	kill(rig.recorder, SIGTERM);
	rig_wait(&rig);

	_cleanup_(recording_freep) struct recording *recording = rig_open();

	cr_assert_eq(check_log(recording, 2), 100);
	cr_assert(has_limit(recording, "broke off"));
}

Test(recorder, the_death_of_ppdd_leaves_a_whole_file)
{
	struct rig rig = rig_start();

	cr_assert_eq(rig_run(&rig, log_a_little), 0);
	close(TAKE_FD(rig.control));
	close(TAKE_FD(rig.probes));
	rig_wait(&rig);

	_cleanup_(recording_freep) struct recording *recording = rig_open();

	cr_assert_eq(check_log(recording, 2), 100);
	cr_assert(has_limit(recording, "because ppdd died"));
}

Test(recorder, limits_say_that_nothing_was_prepared_and_why_no_probes_ran)
{
	struct rig rig = rig_start();

	rig_send_probe(&rig, (struct probe_record){ .kind = PROBE_BLIND }, "no eBPF here");

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

	cr_assert(has_limit(recording, "No prepared code ran") && has_limit(recording, "(no eBPF here)"));
}

Test(recorder, limits_count_what_was_lost)
{
	struct rig rig = rig_start();
	struct arena *arena = mock_attach(rig.arena);

	arena->lost_streams = 3;
	arena->wrong_version = 2;
	mock_open(arena, STREAM_THREAD, 0, "cut").page->state = STREAM_CUT;
	rig_send_probe(&rig, (struct probe_record){ .kind = PROBE_END, .object = 5 }, "");

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

	cr_assert(has_limit(recording, "3 of the threads and processes could not"));
	cr_assert(has_limit(recording, "2 of the processes had the runtime of another version"));
	cr_assert(has_limit(recording, "1 of the threads ran on"));
	cr_assert(has_limit(recording, "5 of the kernel's events were lost"));
	cr_assert_eq(recording_summary(recording)->lost_events, 5);
}

static void send_futex(struct rig *rig, uint32_t stream, uint64_t ip, int operation, int64_t result)
{
	struct probe_record record = { .kind = PROBE_FUTEX, .stream = stream, .start = 10, .end = 20 };

	record.ip = ip;
	record.operands[0] = operation;
	record.result = result;
	rig_send_probe(rig, record, "");
}

Test(recorder, only_futex_calls_outside_libc_that_handed_over_are_placed)
{
	struct rig rig = rig_start();
	uint64_t in_libc = mock_start_process(mock_attach(rig.arena), "futexes").page->libc_start;
	const struct placed_event *placed;
	size_t count;

	send_futex(&rig, 2, 1, FUTEX_WAKE_PRIVATE, 1);
	send_futex(&rig, 2, 1, FUTEX_WAKE_PRIVATE, 0);
	send_futex(&rig, 2, 1, FUTEX_WAIT, -EAGAIN);
	send_futex(&rig, 2, 1, FUTEX_WAIT, -ETIMEDOUT);
	send_futex(&rig, 2, in_libc, FUTEX_WAIT, 0);
	send_futex(&rig, 99, 1, FUTEX_WAIT, 0);
	send_futex(&rig, 2, 1, FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME, 0);

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

	assert_ok(recording_placed_events(recording, 2, &placed, &count));
	cr_assert_eq(count, 2);
	cr_assert(placed[0].event.kind == EVENT_FUTEX_WAKE && placed[0].event.stamp == 10);
	cr_assert(placed[1].event.kind == EVENT_FUTEX_WAIT && placed[1].event.stamp == 20);
}

static void crash_in_a_handler(struct arena *arena)
{
	struct mock_stream thread = mock_start_process(arena, "./crash now");
	struct mock_stream handler = mock_open(arena, STREAM_HANDLER, 1, "");

	handler.page->parent = thread.page->id;
	mock_log(&thread, 100);
	mock_log(&handler, 20);
	handler.page->fatal.number = SIGSEGV;
}

Test(recorder, the_command_its_unprepared_children_and_the_streams_are_all_stored)
{
	struct rig rig = rig_start();
	const struct kernel_event *events;
	size_t count;

	rig_send(&rig, RECORDER_COMMAND, 1, "sh script");
	rig_send(&rig, RECORDER_STATUS, W_EXITCODE(3, 0), "");
	rig_send_probe(&rig, (struct probe_record){ .kind = PROBE_CLONE, .pid = 1, .object = 2, .operands = { 2 } },
		       "");
	rig_send_probe(&rig, (struct probe_record){ .kind = PROBE_EXEC, .pid = 2 }, "/bin/true");
	rig_send_probe(&rig, (struct probe_record){ .kind = PROBE_EXIT, .pid = 2, .operands = { 1, 0 } }, "");
	cr_assert_eq(run_with_recorder_stopped(&rig, crash_in_a_handler), 0);

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);
	const struct recording_summary *summary = recording_summary(recording);

	cr_assert(summary->command_pid == 1 && summary->command_status == W_EXITCODE(3, 0));
	cr_assert_str_eq(summary->command, "sh script");

	assert_ok(recording_kernel_events(recording, ALL_KERNEL_EVENTS, &events, &count));
	cr_assert_eq(count, 3);
	cr_assert(events[0].kind == PROBE_CLONE && events[0].pid == 1 && events[0].object == 2);
	cr_assert(events[1].kind == PROBE_EXEC && events[1].pid == 2 && !strcmp(events[1].text, "/bin/true"));
	cr_assert(events[2].kind == PROBE_EXIT && events[2].operands[0] == 1 && events[2].operands[1] == 0);

	const struct stream_info *streams = recording_streams(recording, &count);

	cr_assert_eq(count, 3);
	cr_assert(streams[0].kind == STREAM_PROCESS && !strcmp(streams[0].name, "./crash now"));
	cr_assert(streams[1].kind == STREAM_THREAD && streams[1].log_bytes == 100);
	cr_assert(streams[2].kind == STREAM_HANDLER && streams[2].parent == 2 && streams[2].log_bytes == 20);
	cr_assert_eq(streams[2].fatal.number, SIGSEGV);
}
