/* What is written to a recording is read back, and files that are wrong get clear errors. */
#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "daemon/store/writer.h"
#include "test/unit/common/support.h"
#include "test/unit/store/forge.h"

TestSuite(recording, .init = scratch_enter, .fini = scratch_leave);

#define HASH 0xfedcba9876543210
#define ADDRESS 0xffff800000000010

static const struct stream_info thread = {
	.id = 2,
	.kind = STREAM_THREAD,
	.process = 1,
	.pid = 40,
	.tid = 41,
	.start = 5,
	.clock = UINT64_MAX,
	.state = STREAM_OPEN,
	.fatal = { SIGSEGV, -6, ADDRESS, 0x1234 },
	.name = "worker \xff",
	.log_bytes = 11,
	.blocks = 2,
};

static void add_events(struct writer *writer)
{
	struct placed_event placed = { 3, 9, { .kind = EVENT_FUTEX_WAIT, .stamp = 77, .object = ADDRESS } };

	assert_ok(writer_add_placed_event(writer, 2, &placed));
	assert_ok(writer_add_kernel_event(writer, &(struct kernel_event){ PROBE_EXEC, .end = 30, .text = "/bin/a" }));
	assert_ok(writer_add_kernel_event(writer, &(struct kernel_event){ PROBE_FUTEX, .end = 20, .result = -EAGAIN }));
	assert_ok(writer_add_kernel_event(writer, &(struct kernel_event){ PROBE_FUTEX, .end = 10 }));
}

static void write_sample(const char *path)
{
	_cleanup_(writer_freep) struct writer *writer = NULL;

	assert_ok(writer_new(&writer, path));
	assert_ok(writer_add_block(writer, 2, 0, "first", 5));
	assert_ok(writer_add_block(writer, 2, 1, "second", 6));
	assert_ok(writer_add_stream(writer, &thread));
	assert_ok(writer_add_stream(writer, &(struct stream_info){ 1, STREAM_PROCESS, .state = STREAM_ENDED }));
	assert_ok(writer_add_package(writer, HASH, "bitcode", 7));
	assert_ok(writer_add_package(writer, HASH, "again", 5));
	assert_ok(writer_add_source(writer, "/src/a.c", "int a;\n", 7));
	assert_ok(writer_add_source(writer, "/src/empty.h", "", 0));
	assert_ok(writer_add_limit(writer, "saw", "Saw %d.", 3));
	assert_ok(writer_add_mapping(writer, 1, &(struct shared_mapping){ ADDRESS, 4096, SHARED_SYSV, 7, 0 }));
	assert_ok(writer_add_mapping(writer, 5, &(struct shared_mapping){ 8192, 4096, 3, 4, 0 }));
	assert_ok(writer_add_mapping(writer, 1, &(struct shared_mapping){ 4096, 8192, 3, 4, 4096 }));
	add_events(writer);
	assert_ok(writer_commit(writer, &(struct recording_summary){
						.lost_events = 4, .begin = 6, .cutoff = 8, .command_status = -1 }));
}

static struct recording *open_sample(const char *change)
{
	struct recording *recording;

	write_sample("sample");
	cr_assert(forge("sample", change), "cannot apply `%s`", change);

	struct error *error = recording_open(&recording, "sample");

	error_free(error);
	return error ? NULL : recording;
}

static struct error *try_open(const char *path)
{
	_cleanup_(recording_freep) struct recording *recording = NULL;

	return recording_open(&recording, path);
}

static void assert_block(struct recording *recording, uint32_t index, const char *wanted)
{
	_cleanup_free_ uint8_t *bytes = NULL;
	size_t size;

	assert_ok(recording_log_block(recording, 2, index, &bytes, &size));
	cr_assert(wanted ? size == strlen(wanted) && !memcmp(bytes, wanted, size) : !bytes);
}

Test(recording, streams_come_back_whole_and_by_id)
{
	_cleanup_(recording_freep) struct recording *recording = open_sample("");
	size_t count;
	const struct stream_info *streams = recording_streams(recording, &count);

	cr_assert(count == 2 && streams[0].id == 1 && recording_stream(recording, 2) == &streams[1]);
	cr_assert(streams[1].clock == UINT64_MAX && streams[1].tid == 41 && streams[1].log_bytes == 11);
	cr_assert_arr_eq(&streams[1].fatal, &thread.fatal, sizeof(thread.fatal));
	cr_assert_str_eq(streams[1].name, thread.name);
	cr_assert_null(recording_stream(recording, 3));
	cr_assert_str_eq(recording_limit_list(recording)->items[0].sentence, "Saw 3.");
	cr_assert_str_eq(recording_limit_list(recording)->items[0].code, "saw");
	cr_assert(recording_summary(recording)->lost_events == 4 && recording_summary(recording)->command_status == -1);
}

Test(recording, span_and_earlier_mappings_come_back)
{
	_cleanup_(recording_freep) struct recording *recording = open_sample("");
	size_t count;
	const struct shared_mapping *mappings = recording_mappings(recording, 1, &count);

	cr_assert(recording_summary(recording)->begin == 6 && recording_summary(recording)->cutoff == 8);
	cr_assert(count == 2 && mappings[0].address == ADDRESS && mappings[1].offset == 4096);
	cr_assert(recording_mappings(recording, 5, &count)->address == 8192 && count == 1);
	cr_assert(!recording_mappings(recording, 2, &count) && !count);
}

Test(recording, each_of_many_processes_has_its_mappings)
{
	_cleanup_(recording_freep) struct recording *recording =
		open_sample("WITH n(i) AS (SELECT 10 UNION ALL SELECT i + 1 FROM n WHERE i < 300) "
			    "INSERT INTO mappings SELECT i, 4096 * i, 4096, 3, 4, 0 FROM n");
	size_t count;

	cr_assert(recording_mappings(recording, 300, &count)->address == 4096 * 300 && count == 1);
}

Test(recording, contents_are_read_with_no_way_to_open_a_file)
{
	_cleanup_(recording_freep) struct recording *recording = open_sample("");
	struct rlimit files;
	const void *bitcode;
	size_t size;

	cr_assert(getrlimit(RLIMIT_NOFILE, &files) == 0 && unlink("sample") == 0);
	cr_assert_eq(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 3, files.rlim_max }), 0);
	struct error *error = recording_package(recording, HASH, &bitcode, &size);
	const char *source = recording_source(recording, "/src/a.c", &(size_t){ 0 });
	setrlimit(RLIMIT_NOFILE, &files);

	assert_ok(error);
	cr_assert(size == 7 && !memcmp(bitcode, "bitcode", 7));
	cr_assert_str_eq(source, "int a;\n");
}

Test(recording, what_is_absent_differs_from_what_is_empty)
{
	_cleanup_(recording_freep) struct recording *recording = open_sample("");
	const void *bitcode;
	size_t size;

	assert_block(recording, 0, "first");
	assert_block(recording, 1, "second");
	assert_block(recording, 2, NULL);
	cr_assert_str_eq(recording_source(recording, "/src/empty.h", &size), "");
	cr_assert_null(recording_source(recording, "/src/b.c", &size));
	assert_error(recording_package(recording, 1, &bitcode, &size), ERROR_UNKNOWN, "lacks the code");
}

Test(recording, kernel_events_come_by_time_and_unknown_kinds_are_passed_over)
{
	_cleanup_(recording_freep) struct recording *recording =
		open_sample("INSERT INTO kernel_events(kind) VALUES(30)");
	const struct kernel_event *events;
	const struct placed_event *placed;
	uint64_t counts[PROBE_KINDS];
	size_t count;

	assert_ok(recording_kernel_events(recording, ALL_KERNEL_EVENTS, &events, &count));
	cr_assert(count == 3 && events[0].end == 10 && events[1].result == -EAGAIN);
	assert_ok(recording_kernel_events(recording, 1u << PROBE_EXEC, &events, &count));
	cr_assert(count == 1 && !strcmp(events[0].text, "/bin/a"));
	assert_ok(recording_count_kernel_events(recording, counts));
	cr_assert(counts[PROBE_FUTEX] == 2 && counts[PROBE_EXEC] == 1 && counts[PROBE_SEMOP] == 0);
	assert_ok(recording_placed_events(recording, 2, &placed, &count));
	cr_assert(count == 1 && placed->position == 3 && placed->clock == 9 && placed->event.object == ADDRESS);
}

Test(recording, only_its_owner_can_read_it_and_any_name_will_do)
{
	struct stat status;

	umask(0);
	cr_assert_eq(mkdir("file:a?b=%41", 0700), 0);
	write_sample("file:a?b=%41/:memory:#");
	cr_assert(stat("file:a?b=%41/:memory:#", &status) == 0 && (status.st_mode & 0777) == 0600);
	assert_ok(try_open("file:a?b=%41/:memory:#"));
}

Test(recording, other_files_are_refused_by_name)
{
	write_text("empty", "");
	write_text("text", "This is longer than the header of an SQLite file, but it has none of its magic.\n");
	cr_assert_eq(mkfifo("fifo", 0600), 0);
	cr_assert_null(open_sample("PRAGMA application_id = 7"));

	assert_error(try_open("absent"), ERROR_NOT_FOUND, "there is no recording absent");
	assert_error(try_open("empty"), ERROR_FORMAT, "empty is not a recording");
	assert_error(try_open("text"), ERROR_FORMAT, "text is not a recording");
	assert_error(try_open("fifo"), ERROR_FORMAT, "fifo is not a recording");
	assert_error(try_open("."), ERROR_FORMAT, "is not a recording");
	assert_error(try_open("sample"), ERROR_FORMAT, "sample is not a recording");
}

Test(recording, a_newer_format_asks_for_an_upgrade)
{
	cr_assert_null(open_sample("PRAGMA user_version = 99"));
	assert_error(try_open("sample"), ERROR_FORMAT, "has format 99, and this ppd reads up to");
}

Test(recording, a_file_cut_short_is_damaged)
{
	write_sample("sample");
	cr_assert_eq(truncate("sample", 40000), 0);
	assert_error(try_open("sample"), ERROR_FORMAT, "is damaged");
}

Test(recording, a_stream_that_is_its_own_parent_is_damage)
{
	cr_assert_null(open_sample("UPDATE streams SET parent = id"));
	assert_error(try_open("sample"), ERROR_FORMAT, "stream 1 is malformed");
}

Test(recording, a_view_in_place_of_a_table_is_not_run)
{
	cr_assert_null(open_sample("DROP TABLE limits; CREATE VIEW limits(sentence) AS SELECT 'from a view'"));
	assert_error(try_open("sample"), ERROR_FORMAT, "is damaged");
}

Test(recording, a_missing_block_is_not_taken_for_the_end_of_the_log)
{
	_cleanup_(recording_freep) struct recording *recording = open_sample("DELETE FROM blocks WHERE number = 1");
	uint8_t *bytes;
	size_t size;

	assert_error(recording_log_block(recording, 2, 1, &bytes, &size), ERROR_FORMAT, "lacks block 1");
}

Test(recording, tables_and_columns_of_a_later_release_are_passed_over)
{
	_cleanup_(recording_freep) struct recording *recording =
		open_sample("CREATE TABLE later(a, b); INSERT INTO later VALUES(1, 2);"
			    "ALTER TABLE summary ADD later; ALTER TABLE streams ADD later DEFAULT 7;"
			    "ALTER TABLE blocks ADD later DEFAULT 'x'; CREATE INDEX by_later ON streams(later)");

	cr_assert_str_eq(recording_stream(recording, 2)->name, thread.name);
	assert_block(recording, 1, "second");
}

Test(recording, a_destination_that_cannot_work_is_refused_at_the_start)
{
	struct writer *writer;

	cr_assert(mkfifo("fifo", 0600) == 0 && symlink("fifo", "link") == 0);
	assert_error(writer_new(&writer, "nowhere/ppd.data"), ERROR_NOT_FOUND, "there is no folder nowhere");
	assert_error(writer_new(&writer, "nowhere/"), ERROR_NOT_FOUND, "nowhere/");
	assert_error(writer_new(&writer, "."), ERROR_USAGE, "a folder");
	assert_error(writer_new(&writer, "fifo"), ERROR_USAGE, "not a regular file");
	assert_error(writer_new(&writer, "link"), ERROR_USAGE, "a symbolic link");
	assert_error(writer_new(&writer, ""), ERROR_USAGE, "empty");
}

static struct error *write_megabyte(const char *path)
{
	_cleanup_(writer_freep) struct writer *writer = NULL;
	static uint8_t noise[1 << 20];

	for (size_t i = 0; i < sizeof(noise); i++)
		noise[i] = noise_at(0, i);
	TRY(writer_new(&writer, path));
	TRY(writer_add_block(writer, 1, 0, noise, sizeof(noise)));
	return writer_commit(writer, &(struct recording_summary){ 0 });
}

Test(recording, a_full_disk_is_named_and_the_earlier_file_survives)
{
	cr_assert_eq(mkdir("disk", 0700), 0);
	if (unshare(CLONE_NEWNS) < 0 || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) < 0 ||
	    mount("none", "disk", "tmpfs", 0, "size=512k") < 0)
		skip_unprivileged("mounting a small disk needs CAP_SYS_ADMIN");

	write_text("disk/ppd.data", "earlier");
	assert_error(write_megabyte("disk/ppd.data"), ERROR_SYSTEM, "the disk is full");
	cr_assert(file_holds("disk/ppd.data", "earlier"));
	cr_assert_eq(count_files("disk/.ppd*"), 0);
	umount("disk");
}

Test(recording, it_has_no_name_until_it_is_whole)
{
	_cleanup_(writer_freep) struct writer *writer = NULL;

	assert_ok(writer_new(&writer, "ppd.data"));
	cr_assert_eq(count_files(".ppd*") + count_files("*"), 0);
	assert_ok(writer_commit(writer, &(struct recording_summary){ 0 }));
	cr_assert(!count_files(".ppd*") && count_files("*") == 1);
}

/* Without /proc a nameless file could not be linked, which is as if the file system had none. */
Test(recording, a_temporary_name_serves_where_a_file_must_have_one)
{
	struct writer *writer;
	struct stat status;

	if (unshare(CLONE_NEWNS) < 0 || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) < 0 ||
	    mount("none", "/proc", "tmpfs", 0, NULL) < 0)
		skip_unprivileged("hiding /proc needs CAP_SYS_ADMIN");
	assert_ok(writer_new(&writer, "abandoned"));
	cr_assert_eq(count_files(".ppd-partial-*"), 1);
	writer_free(writer);
	write_sample("sample");
	cr_assert_eq(umount("/proc"), 0);
	cr_assert(!count_files(".ppd*") && stat("sample", &status) == 0 && (status.st_mode & 0777) == 0600);
	assert_ok(try_open("sample"));
}
