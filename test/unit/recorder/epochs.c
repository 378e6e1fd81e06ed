/* The flight recorder, spans and snapshots, against writers that follow the arena's protocol. */
#include <fcntl.h>
#include <linux/futex.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "common/memory.h"
#include "common/monotonic.h"
#include "common/rendezvous.h"
#include "test/unit/recorder/rig.h"

TestSuite(epochs, .init = scratch_enter, .fini = scratch_leave, .timeout = 120);

#define MEGABYTE (1 << 20)
#define KEEP_40_MS RECORDER_KEEP_TIME "40000000"
#define KEEP_AN_HOUR RECORDER_KEEP_TIME "3600000000000"
#define SNAPSHOTS "shelf/ppd-snapshot-*.data"

/* Logs a little in each of this many epochs. */
static void live_through(struct mock_stream *thread, unsigned epochs)
{
	while (epochs--) {
		WAIT_UNTIL(mock_safepoint(thread));
		cr_assert(mock_log(thread, 1000));
	}
}

static struct error *take_snapshot(const char *name)
{
	_cleanup_close_ int connection = rendezvous_connect(RECORDING);
	_cleanup_free_ char *here = getcwd(NULL, 0);
	struct live_message message = { LIVE_SNAPSHOT };

	if (name)
		snprintf(message.text, sizeof(message.text), "%s/%s", here, name);
	TRY(rendezvous_ask(connection, &message));
	cr_assert(message.kind == LIVE_DONE && access(message.text, R_OK) == 0);
	return NULL;
}

Test(epochs, old_epochs_and_ended_threads_go_and_a_blocked_thread_keeps_its_lead_in)
{
	struct rig rig = rig_start(KEEP_40_MS);
	struct arena *arena = mock_attach(rig.arena);
	struct mock_stream busy = mock_start_process(arena, "kept");
	struct mock_stream blocked = mock_open(arena, STREAM_THREAD, 1, "blocked");
	struct mock_stream brief = mock_open(arena, STREAM_THREAD, 1, "brief");

	cr_assert(arena->never_waits && mock_log(&busy, 1000) && mock_log(&blocked, 300) && mock_log(&brief, 10));
	mock_end(&brief);
	live_through(&blocked, 1);
	live_through(&busy, 30);

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);
	const struct recording_summary *summary = recording_summary(recording);
	uint64_t kept = check_log(recording, 2);

	cr_assert(kept >= 1000 && kept <= 10000 && kept % 1000 == 0, "%ju", kept);
	cr_assert_eq(recording_stream(recording, 2)->first_byte + kept, 31000);
	cr_assert(check_log(recording, 3) == 1000 && recording_stream(recording, 3)->first_byte == 300);
	cr_assert(recording_stream(recording, 1) && !recording_stream(recording, 4));
	cr_assert(summary->begin && summary->end - summary->begin >= 40 * MILLISECOND && !summary->cutoff);
	cr_assert(has_limit(recording, "Only the last"));
}

/* It has no name yet, so it is the only one of the recorder's files in this folder that has no link. */
static off_t size_of_partial_file(const struct rig *rig)
{
	_cleanup_free_ char *pattern = xasprintf("/proc/%d/fd/*", rig->recorder);
	_cleanup_(globfree) glob_t found = { 0 };
	struct stat folder, status;

	cr_assert(stat(".", &folder) == 0 && glob(pattern, 0, NULL, &found) == 0);
	for (size_t i = 0; i < found.gl_pathc; i++)
		if (stat(found.gl_pathv[i], &status) == 0 && status.st_dev == folder.st_dev && !status.st_nlink &&
		    (status.st_mode & ~S_IFREG) == 0600 && atoi(basename(found.gl_pathv[i])) > RECORDER_PROBES_FD)
			return status.st_size;
	cr_assert_fail("the recorder has no nameless file");
	return 0;
}

static bool is_drained(const struct mock_stream *thread)
{
	uint32_t free_chunks = 0;

	for (uint32_t i = 0; i < thread->arena->fresh_chunks; i++)
		free_chunks += thread->arena->chunks[i].used == UINT32_MAX;
	return free_chunks + 1 >= thread->arena->fresh_chunks;
}

Test(epochs, a_size_bounds_the_file_throughout)
{
	struct rig rig = rig_start(RECORDER_KEEP_BYTES "6000000");
	struct mock_stream thread = mock_start_process(mock_attach(rig.arena), "long");

	for (unsigned i = 0; i < 200; i++) {
		mock_safepoint(&thread);
		cr_assert(mock_log(&thread, MEGABYTE / 4));
		WAIT_UNTIL(is_drained(&thread));
		cr_assert_lt(size_of_partial_file(&rig), 8 * MEGABYTE);
	}

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);
	uint64_t kept = check_log(recording, 2);

	cr_assert(kept > 4 * MEGABYTE && kept < 7 * MEGABYTE, "%ju", kept);
	cr_assert_eq(recording_stream(recording, 2)->first_byte + kept, 50 * MEGABYTE);
}

static void send_wake(struct rig *rig, const struct mock_stream *thread)
{
	uint64_t now = monotonic_now();

	rig_send_probe(rig,
		       (struct probe_record){ .kind = PROBE_FUTEX,
					      .stream = thread->page->id,
					      .position = thread->page->position,
					      .start = now,
					      .end = now,
					      .ip = 1,
					      .result = 1,
					      .operands = { FUTEX_WAKE } },
		       "");
}

Test(epochs, kernel_events_go_with_their_epochs_and_the_rest_keep_their_places)
{
	struct rig rig = rig_start(KEEP_40_MS);
	struct mock_stream thread = mock_start_process(mock_attach(rig.arena), "waker");
	const struct placed_event *placed;
	const struct kernel_event *events;
	size_t count;

	for (unsigned i = 0; i < 30; i++) {
		live_through(&thread, 1);
		send_wake(&rig, &thread);
	}

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

	assert_ok(recording_placed_events(recording, 2, &placed, &count));
	cr_assert_eq(count * 1000, check_log(recording, 2));
	for (size_t i = 0; i < count; i++)
		cr_assert_eq(placed[i].position, (i + 1) * 1000);
	assert_ok(recording_kernel_events(recording, ALL_KERNEL_EVENTS, &events, &count));
	cr_assert(count && count < 10 && events[0].end >= recording_summary(recording)->begin);
	cr_assert_eq(events[count - 1].position, check_log(recording, 2));
}

Test(epochs, memory_that_was_shared_before_the_first_kept_epoch_is_listed)
{
	struct rig rig = rig_start(KEEP_40_MS);
	struct mock_stream thread = mock_start_process(mock_attach(rig.arena), "sharer");
	_cleanup_close_ int file = open("shared", O_RDWR | O_CREAT, 0600);
	const struct shared_mapping *found = NULL;
	struct stat status;
	size_t count;

	cr_assert(ftruncate(file, 16384) == 0 && fstat(file, &status) == 0);

	void *address = mmap(NULL, 8192, PROT_READ, MAP_SHARED, file, 4096);

	live_through(&thread, 12);

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);
	const struct shared_mapping *mappings = recording_mappings(recording, 1, &count);

	for (size_t i = 0; i < count; i++) {
		cr_assert_lt(mappings[i].size, sizeof(struct arena));
		found = mappings[i].address == (uintptr_t)address ? &mappings[i] : found;
	}
	cr_assert(found && found->size == 8192 && found->offset == 4096 && found->device == status.st_dev);
}

/* As a writer that finds no chunk does. It gives the stamp, and a stream for the thread to go on in. */
static uint64_t overrun(struct mock_stream *thread)
{
	struct arena *arena = thread->arena;
	uint64_t epoch = arena->epoch, stamp = monotonic_now();

	arena->overrun = stamp;
	__atomic_store_n(&thread->page->state, STREAM_CUT, __ATOMIC_RELEASE);
	WAIT_UNTIL(arena->epoch != epoch);
	cr_assert_eq(arena->overrun, 0);
	*thread = mock_open(arena, STREAM_THREAD, 1, "again");
	cr_assert(mock_log(thread, 10));
	return stamp;
}

Test(epochs, after_an_overrun_the_flight_recorder_holds_the_latest_span)
{
	struct rig rig = rig_start(KEEP_AN_HOUR);
	struct mock_stream thread = mock_start_process(mock_attach(rig.arena), "hasty");

	cr_assert(mock_log(&thread, 1000));
	usleep(100000);

	uint64_t stamp = overrun(&thread);
	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

	cr_assert(recording_summary(recording)->begin > stamp && !recording_summary(recording)->cutoff);
	cr_assert(check_log(recording, 3) == 10 &&
		  has_limit(recording, "faster than the recorder could store, 1 time"));
}

Test(epochs, after_overruns_another_capture_holds_the_longest_span)
{
	struct rig rig = rig_start();
	struct arena *arena = mock_attach(rig.arena);
	struct mock_stream thread = mock_start_process(arena, "hasty");
	struct mock_stream steady = mock_open(arena, STREAM_THREAD, 1, "steady");
	uint64_t start = monotonic_now();

	cr_assert(mock_log(&steady, 7));

	uint64_t first = overrun(&thread);

	live_through(&steady, 1);
	usleep((monotonic_now() - start) / MICROSECOND + 1000000);

	uint64_t second = overrun(&thread);

	live_through(&steady, 1);

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

	cr_assert(recording_summary(recording)->begin > first && recording_summary(recording)->cutoff == second);
	cr_assert(check_log(recording, 3) == 1007 && !recording_stream(recording, 3)->clock);
	cr_assert(recording_stream(recording, 4) && !recording_stream(recording, 5));
	cr_assert(has_limit(recording, "2 times"));
}

Test(epochs, an_open_capture_is_read_by_its_name_with_its_unfilled_chunks)
{
	write_text(RECORDING, "earlier");

	struct rig rig = rig_start();
	struct mock_stream thread = mock_start_process(mock_attach(rig.arena), "open");

	for (uint64_t length = 0; length < MEGABYTE;) {
		cr_assert(mock_log(&thread, 300001));
		length += 300001;

		_cleanup_(recording_freep) struct recording *view = rig_open();

		cr_assert(check_log(view, 2) == length && recording_stream(view, 2)->state == STREAM_RUNNING);
		cr_assert(recording_stream(view, 2)->clock == thread.page->clock && has_limit(view, "still open"));
	}
	WAIT_UNTIL(!count_files(".ppd-view*"));
	cr_assert(file_holds(RECORDING, "earlier"));

	_cleanup_(recording_freep) struct recording *recording = rig_finish(&rig);

	cr_assert(check_log(recording, 2) == thread.page->position && !count_files(".ppd*"));
}

static void log_through_epochs(struct arena *arena)
{
	struct mock_stream thread = mock_start_process(arena, "steady");

	while (mock_log(&thread, 20000)) {
		mock_safepoint(&thread);
		usleep(200);
	}
}

Test(epochs, snapshots_are_whole_while_old_epochs_are_dropped)
{
	struct rig rig = rig_start(KEEP_40_MS);
	struct arena *arena = mock_attach(rig.arena);
	uint64_t reached = 0;

	rig_fork(&rig, log_through_epochs);
	WAIT_UNTIL(arena->pages[1].position);
	for (unsigned i = 0; i < 20; i++) {
		_cleanup_(recording_freep) struct recording *snapshot = NULL;
		uint64_t epoch = arena->epoch, logged = arena->pages[1].position;

		assert_ok(take_snapshot("snapshot"));
		assert_ok(recording_open(&snapshot, "snapshot"));
		reached = recording_stream(snapshot, 2)->first_byte;
		cr_assert_geq(reached + check_log(snapshot, 2), logged);
		WAIT_UNTIL(arena->epoch != epoch);
	}
	cr_assert_gt(reached, 0);
	assert_error(take_snapshot(RECORDING), ERROR_USAGE, "the capture's own file");
	assert_error(take_snapshot("nowhere/snapshot"), ERROR_NOT_FOUND, "no folder");
	recording_free(rig_finish(&rig));
}

static void crash(struct arena *arena)
{
	struct mock_stream thread = mock_start_process(arena, "doomed");

	mock_log(&thread, 100);
	thread.page->fatal.number = SIGSEGV;
}

static struct recording *open_announced(struct rig *rig, const char *why)
{
	struct recording *snapshot;

	rig_hear(rig);
	cr_assert(rig->reply.kind == RECORDER_NOTICE && strstr(rig->reply.text, why), "%s", rig->reply.text);
	assert_ok(recording_open(&snapshot, strchr(rig->reply.text, '/')));
	return snapshot;
}

Test(epochs, a_fatal_signal_and_a_request_each_make_one_snapshot)
{
	struct rig rig = rig_start(KEEP_40_MS, RECORDER_SNAPSHOTS "shelf");

	cr_assert_eq(rig_run(&rig, crash), 0);

	_cleanup_(recording_freep) struct recording *snapshot = open_announced(&rig, "took a fatal signal");
	const struct stream_info *thread = recording_stream(snapshot, 2);

	cr_assert(thread->fatal.number == SIGSEGV && thread->state == STREAM_OPEN && check_log(snapshot, 2) == 100);
	rig_send_probe(&rig,
		       (struct probe_record){ .kind = PROBE_EXIT, .pid = thread->pid, .operands = { 1, SIGSEGV } }, "");
	mock_attach(rig.arena)->snapshots_wanted++;
	recording_free(open_announced(&rig, "the program asked"));
	recording_free(rig_finish(&rig));
	cr_assert_eq(count_files(SNAPSHOTS), 2);
}

Test(epochs, the_oldest_snapshots_make_room_and_other_files_stay)
{
	const char *lookalike = "shelf/ppd-snapshot-20000101T000000.000Z-asked.data";
	struct rig rig = rig_start(RECORDER_SNAPSHOTS "shelf", RECORDER_SNAPSHOTS_BYTES "3500000");
	struct mock_stream thread = mock_start_process(mock_attach(rig.arena), "steady");
	_cleanup_(globfree) glob_t first = { 0 };

	cr_assert(mock_log(&thread, MEGABYTE));
	assert_ok(take_snapshot(NULL));
	cr_assert_eq(glob(SNAPSHOTS, 0, NULL, &first), 0);
	assert_ok(take_snapshot("shelf/named.data"));
	write_text(lookalike, "mine");
	for (unsigned i = 0; i < 4; i++)
		assert_ok(take_snapshot(NULL));
	cr_assert(count_files(SNAPSHOTS) == 3 && !count_files(first.gl_pathv[0]));
	cr_assert(file_holds(lookalike, "mine") && count_files("shelf/named.data"));
	recording_free(rig_finish(&rig));
}
