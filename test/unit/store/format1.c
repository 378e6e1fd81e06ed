/* The limits in a recording of format 1, which stored no codes, get theirs when it is opened. */
#include "daemon/store/writer.h"
#include "test/unit/common/support.h"
#include "test/unit/store/forge.h"

TestSuite(format1, .init = scratch_enter, .fini = scratch_leave);

static void expect_added(struct error *error)
{
	assert_ok(error);
}

#define add_old(...) expect_added(writer_add_limit(__VA_ARGS__))

/* Every sentence that release 0.1.0 could store, in that release's words. */
static void add_old_limits(struct writer *writer)
{
	add_old(writer, "process-outlived-capture",
		"Process %d outlived the capture: what it did afterwards was not recorded.", 12);
	add_old(writer, "processes-outlived-capture",
		"%u processes, %d among them, outlived the capture: what they did afterwards was not recorded.", 2, 12);
	add_old(writer, "logs-overwritten",
		"The program overwrote the memory that holds its logs, probably through a wild pointer. Recording "
		"stopped there, and the logs may be wrong.");
	add_old(writer, "recorder-stood-still",
		"The recorder stood still for too long, and the program ran on unrecorded. The recording ends where it "
		"stood still: record to a faster disk.");
	add_old(writer, "wrong-runtime-version",
		"%u of the processes had the runtime of another version of PPD, and went unrecorded: rebuild the "
		"program with this version's ppd-cc.",
		2);
	add_old(writer, "threads-not-recorded",
		"%u of the threads and processes could not be recorded at all, as more than %d ran at once or `ulimit "
		"-v` left no room for the logs. The order that they made is missing, so a race may be false.",
		2, 4096);
	add_old(writer, "no-room-for-mirrors",
		"The accesses of %u of the threads and signal handlers were not recorded. Each needs 4 GB of address "
		"space, and PPD leaves the program half of what it may have: raise `ulimit -v` and `ulimit -d`, or "
		"turn strict overcommit off.",
		2);
	add_old(writer, "logs-stopped-early", "%u of the threads ran on after their logs had stopped.", 2);
	add_old(writer, "recorder-overrun",
		"The program logged faster than the recorder could store, %u time%s, and was not held up. Of the "
		"capture's %.3f s, only those from %.3f s to %.3f s are kept: record to a faster disk, or leave a "
		"processor free.",
		2, "s", 9.0, 1.5, 2.5);
	add_old(writer, "start-not-kept",
		"Only the last %.3f s of the capture's %.3f s are kept. For more, raise --keep.", 1.5, 9.0);
	add_old(writer, "out-of-space",
		"The recording ends %.3f s into the capture, and the program ran on unrecorded: %s.", 1.5,
		"cannot write a.ppd (No space left on device): the disk is full");
	add_old(writer, "capture-interrupted", "The recording ends %.3f s into the capture, because %s.", 1.5,
		"ppdd died");
	add_old(writer, "capture-open", "The capture was still open. This is what it had after %.3f s.", 1.5);
	add_old(writer, "nothing-prepared", "No prepared code ran, so no accesses to memory were recorded: %s.",
		"build the program with ppd-cc or ppd-c++");
	add_old(writer, "out-of-descriptors",
		"The recorder ran short of file descriptors, so it may have missed processes, shared memory and files: "
		"raise the hard limit (ulimit -n).");
	add_old(writer, "malformed-packages",
		"The code of %u of the program's units was malformed, and cannot be replayed.", 2);
	add_old(writer, "unreadable-source", "The source file %s could not be read, so its lines are not quoted.",
		"/src/a.c (Permission denied)");
	add_old(writer, "unreadable-sources",
		"%u source files could not be read, so their lines are not quoted. The first is %s.", 2,
		"/src/a.c (Permission denied)");
	add_old(writer, "threads-never-joined",
		"In process %d, %zu thread%s never joined the recording, having stayed blocked or in unprepared code: "
		"%s%s. Where %s, and which locks %s, is not known.",
		12, (size_t)1, "", "13 (idle)", "", "it waits", "it holds");
	add_old(writer, "process-never-logged", "Process %d was sent the memory for its logs, but never began to log.",
		12);
	add_old(writer, "not-switched-on", "Process %d is prepared, but was not switched on, because %s. %s", 12,
		"none of its threads ran prepared code: they may all be blocked",
		"It was watched like an unprepared one instead.");
	add_old(writer, "no-kernel-events",
		"Kernel events were not recorded (%s), so futexes in unprepared code were not seen.", "no privileges");
	add_old(writer, "kernel-events-cut-short",
		"The kernel's events broke off before the end of the capture, so futexes in unprepared code may have "
		"been missed.");
	add_old(writer, "kernel-events-lost",
		"%ju of the kernel's events were lost, so futexes in unprepared code may have been missed.",
		(uint64_t)2);
	add_old(writer, "kernel-events-late",
		"The kernel's latest events had not come yet, so futexes in unprepared code may have been missed near "
		"the end.");
	add_old(writer, "sampled-process",
		"Process %d (%s) %s, so it was watched in %u window%s, for %.1f%% of %.1f s. Only the accesses that "
		"probes were on in those windows were seen.",
		12, "a (b)", "is unprepared", 2, "s", 4.5, 9.0);
	add_old(writer, "no-write-protection", "In process %d, shared variables were looked for by %s, because %s.", 12,
		"soft-dirty bits", "it has a seccomp filter");
	add_old(writer, "generated-code",
		"Process %d runs generated code, whose synchronisation cannot be probed, so its races are only "
		"possible.",
		12);
	add_old(writer, "processes-not-sampled",
		"No accesses were seen in %u unprepared process%s that ended too soon or could not be watched. To see "
		"all of a run, build with ppd-cc.",
		2, "es");
	add_old(writer, "gained-privileges",
		"%u process%s gained privileges by running a program such as %s, or may not read that program. The "
		"kernel's events were not recorded from then on.",
		1, "", "/bin/su");
	add_old(writer, "more-sampled-processes", "%zu more unprepared processes were watched in the same way.",
		(size_t)2);
	add_old(writer, "unprobed-synchronisation",
		"Some synchronisation in %s could not be probed, because %s. Races are only possible while it is "
		"loaded.",
		"/lib/a.so", "its code could not be read");
	add_old(writer, "kernel-events-only",
		"A capture of a cgroup or of the machine holds the kernel's events only. It sees no accesses, and no "
		"lock that was taken without waiting. To find races, attach to the processes.");
	add_old(writer, "module-not-stored",
		"%s or its debug file was unreadable or larger than %d MB, so names from it may be missing.",
		"/lib/a.so", 256);
}

Test(format1, every_sentence_of_release_0_1_0_gets_its_code)
{
	_cleanup_(writer_freep) struct writer *writer = NULL;
	_cleanup_(recording_freep) struct recording *with_codes = NULL;
	_cleanup_(recording_freep) struct recording *old = NULL;

	assert_ok(writer_new(&writer, "old.ppd"));
	add_old_limits(writer);
	add_old(writer, "unknown", "No release wrote this.");
	assert_ok(writer_commit(writer, &(struct recording_summary){ 0 }));
	assert_ok(recording_open(&with_codes, "old.ppd"));

	cr_assert(forge("old.ppd", "CREATE TABLE old AS SELECT sentence FROM limits; DROP TABLE limits;"
				   "ALTER TABLE old RENAME TO limits; PRAGMA user_version = 1"));
	assert_ok(recording_open(&old, "old.ppd"));

	const limit_list *expected = recording_limit_list(with_codes), *found = recording_limit_list(old);

	cr_assert_eq(recording_summary(old)->format, 1);
	cr_assert(expected->count == 35 && found->count == expected->count);
	for (size_t i = 0; i < found->count; i++) {
		cr_expect_str_eq(found->items[i].sentence, expected->items[i].sentence);
		cr_expect_str_eq(found->items[i].code, expected->items[i].code);
	}
}
