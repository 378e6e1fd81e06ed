/*
 * Finds the code of a limit in a recording of format 1, which stored only the sentence.
 *
 * The patterns describe what release 0.1.0 wrote. They stay as they are when a row of common/limit_table.h is reworded.
 */
#include "daemon/store/format1.h"

#include <fnmatch.h>

#include "common/limit_table.h"
#include "common/macros.h"

static const struct {
	const char *code;
	const char *pattern;
} limits[] = {
	{ "process-outlived-capture", "Process [0-9]* outlived the capture: * was not recorded." },
	{ "processes-outlived-capture", "[0-9]* processes, * among them, outlived the capture: *" },
	{ "logs-overwritten", "The program overwrote the memory that holds its logs, *" },
	{ "recorder-stood-still", "The recorder stood still for too long, *" },
	{ "wrong-runtime-version", "[0-9]* of the processes had the runtime of another version *" },
	{ "threads-not-recorded", "[0-9]* of the threads and processes could not be recorded at all, *" },
	{ "no-room-for-mirrors", "The accesses of * of the threads and signal handlers were not recorded. *" },
	{ "logs-stopped-early", "[0-9]* of the threads ran on after their logs had stopped." },
	{ "recorder-overrun", "The program logged faster than the recorder could store, *" },
	{ "start-not-kept", "Only the last * are kept. For more, raise --keep." },
	{ "out-of-space", "The recording ends * s into the capture, and the program ran on unrecorded: *" },
	{ "capture-interrupted", "The recording ends * s into the capture, because *" },
	{ "capture-open", "The capture was still open. *" },
	{ "nothing-prepared", "No prepared code ran, *" },
	{ "out-of-descriptors", "The recorder ran short of file descriptors, *" },
	{ "malformed-packages", "The code of * of the program's units was malformed, *" },
	{ "unreadable-source", "The source file * could not be read, so its lines are not quoted." },
	{ "unreadable-sources", "[0-9]* source files could not be read, *" },
	{ "threads-never-joined", "In process * never joined the recording, * is not known." },
	{ "process-never-logged", "Process * was sent the memory for its logs, but never began to log." },
	{ "not-switched-on", "Process * is prepared, but was not switched on, because *" },
	{ "no-kernel-events", "Kernel events were not recorded (*" },
	{ "kernel-events-cut-short", "The kernel's events broke off *" },
	{ "kernel-events-lost", "[0-9]* of the kernel's events were lost, *" },
	{ "kernel-events-late", "The kernel's latest events had not come yet, *" },
	{ "sampled-process", "Process *, so it was watched in * in those windows were seen." },
	{ "no-write-protection", "In process *, shared variables were looked for by *" },
	{ "generated-code", "Process * runs generated code, * races are only possible." },
	{ "processes-not-sampled", "No accesses were seen in *" },
	{ "gained-privileges", "[0-9]* gained privileges by running a program such as * from then on." },
	{ "more-sampled-processes", "[0-9]* more unprepared processes were watched in the same way." },
	{ "unprobed-synchronisation", "Some synchronisation in * could not be probed, because * while it is loaded." },
	{ "kernel-events-only", "A capture of a cgroup or of the machine holds *" },
	{ "module-not-stored",
	  "* or its debug file was unreadable or larger than * MB, so names from it may be missing." },
};

const char *format1_limit_code(const char *sentence)
{
	for (size_t i = 0; i < COUNT_OF(limits); i++)
		if (fnmatch(limits[i].pattern, sentence, 0) == 0)
			return limits[i].code;
	return LIMIT_CODE_UNKNOWN;
}
