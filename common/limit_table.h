/*
 * Every limit that an answer may list: its code, and the format of its sentence. Pass a row to limit_add().
 *
 * Scripts rely on the codes, so a released one never changes. A sentence may. Each also has a line in
 * docs/limit-codes.md.
 */
#pragma once

/* For a sentence that comes without a code, from a recording or a ppdd of release 0.1.0. */
#define LIMIT_CODE_UNKNOWN "unknown"

/* Replay */
#define LIMIT_DEEP_STACK "deep-stack", "Of a deeper stack, only the innermost %d calls are listed."
#define LIMIT_UNPREPARED_FUNCTION "unprepared-function", "The accesses of %s were not recorded, because %.*s."
#define LIMIT_MORE_UNPREPARED_FUNCTIONS                                                                                \
	"more-unprepared-functions", "The accesses of %u more functions were not recorded."
#define LIMIT_LATE_START                                                                                               \
	"late-start", "The recording starts in mid-run. What a call that was under way did before its next safepoint " \
		      "is missing, and each thread is taken to follow all that the others did before it joined."
#define LIMIT_FORK_NOT_REPLAYED                                                                                        \
	"fork-not-replayed", "Process %d was not replayed, because the log of its parent ends before the fork."
#define LIMIT_UNKNOWN_TAIL                                                                                             \
	"unknown-tail", "Thread %u was running in %s when its log ended. The few statements that it may have run "     \
			"after that are not known."

/* Values and dependences */
#define LIMIT_UNSEEN_BYTES "unseen-bytes", "Bytes that no prepared code wrote or read are not in the recording."
#define LIMIT_RACING_WRITES "racing-writes", "Writes to it raced, and no later read shows which came last."
#define LIMIT_UNCONFIRMED_VALUE                                                                                        \
	"unconfirmed-value", "This is the value as last seen, before the call of %s at %s:%u, which was not recorded " \
			     "and could have changed it."
#define LIMIT_UNORDERED_WRITE                                                                                          \
	"unordered-write", "Thread %u wrote this value with nothing to order the write before that point, so it may "  \
			   "have come just after."
#define LIMIT_FREED_BLOCK                                                                                              \
	"freed-block",                                                                                                 \
		"It is in a block that was freed at %s:%u. Unless it was read again, this is its value from before."
#define LIMIT_LARGE_VALUE "large-value", "Only its first %lu MiB were looked at: name a later part with `@`."
#define LIMIT_SEVERAL_THREADS "several-threads", "Several threads %s. This is thread %u: pick another with --thread."
#define LIMIT_UNRECORDED_WRITES                                                                                        \
	"unrecorded-writes", "Code that was not recorded wrote to %s, and such writes are not listed."
#define LIMIT_UNRECORDED_CALL "unrecorded-call", "The call of %s could reach %s, and its writes were not recorded."
#define LIMIT_UNORDERED_HISTORY                                                                                        \
	"unordered-history", "Threads accessed %s or its neighbours with nothing to order them. Such writes may have " \
			     "come in another order than this."
#define LIMIT_LONG_LOOP                                                                                                \
	"long-loop", "Only the later rounds of a long loop were followed, so some counts are too low, and what led "   \
		     "to the earlier rounds is left out. `slice` follows them all."
#define LIMIT_NO_SINGLE_WRITE                                                                                          \
	"no-single-write", "The value has no single write, so the numbers of these nodes do not carry over to "        \
			   "--node. Raise --depth to see more."

/* Races and deadlocks */
#define LIMIT_UNRECORDED_SYNCHRONISATION                                                                               \
	"unrecorded-synchronisation",                                                                                  \
		"Synchronisation in %s was not recorded, so races that it may have ordered are only possible."
#define LIMIT_POSSIBLE_RACES_LEFT_OUT                                                                                  \
	"possible-races-left-out", "%zu possible race%s left out: `ppdctl races --possible` shows %s."
#define LIMIT_CONSEQUENCES_CUT_SHORT                                                                                   \
	"consequences-cut-short",                                                                                      \
		"The run is too long to trace in passing, so what the races did, and which affected others, is known " \
		"only for its first %u steps. `ppdctl impact --race ID` follows one to the end."
#define LIMIT_RACES_NOT_TRACED                                                                                         \
	"races-not-traced", "Only the first %d races to happen were traced, for what they did and affected."
#define LIMIT_PREDICTION_CUT_SHORT                                                                                     \
	"prediction-cut-short", "The run is too long to predict races in all of it, or has too many threads: only "    \
				"its first %ju lock operations were reordered."
#define LIMIT_CYCLES_CUT_SHORT                                                                                         \
	"cycles-cut-short", "The locks were nested in too many ways to try them all. Cycles of %zu threads or more "   \
			    "may be missing."
#define LIMIT_SUPPRESSION_NAMES_LIBRARY                                                                                \
	"suppression-names-library", "Line %u of %s names a library, and matched nothing. Code that has source lines " \
				     "is matched by its functions and files alone."
#define LIMIT_SUPPRESSION_NOT_ASCII                                                                                    \
	"suppression-not-ascii", "Line %u of %s is not ASCII, and matched nothing. If the file is in a legacy code "   \
				 "page, save it as UTF-8."

/* OpenMP */
#define LIMIT_OPENMP_NO_EVENTS                                                                                         \
	"openmp-no-events", "libomp did not report its regions, barriers and tasks, so races in them may be missing "  \
			    "or false. Unset OMP_TOOL, and link no other OpenMP tool."
#define LIMIT_OPENMP_TOO_MANY_TASKS                                                                                    \
	"openmp-too-many-tasks", "After %u OpenMP tasks and loops, only accesses by different threads were compared."
#define LIMIT_OPENMP_TOO_MUCH_SYNCHRONISATION                                                                          \
	"openmp-too-much-synchronisation", "OpenMP tasks or iterations synchronised too often to keep them all "       \
					   "apart, so a race between two that one thread ran may be missing."
#define LIMIT_OPENMP_UNMODELLED                                                                                        \
	"openmp-unmodelled", "PPD does not model OpenMP's %s, so races that involve it may be missing or false."
#define LIMIT_OPENMP_SIMD                                                                                              \
	"openmp-simd", "The lanes of the `simd` loop at %s:%u all set %s, and races on it were not looked for. "       \
		       "`ppdctl loops` judges the loop by its code."
#define LIMIT_OPENMP_MERGEABLE                                                                                         \
	"openmp-mergeable", "Clang ignores `mergeable` at %s:%u, so the races of a merged task were not looked for."
#define LIMIT_OPENMP_LASTPRIVATE                                                                                       \
	"openmp-lastprivate", "Clang ends the construct at %s:%u with a barrier for its `lastprivate`, so the races "  \
			      "that `nowait` allows were not looked for."

/* Static analyses */
#define LIMIT_FOLDED_CONSTANT "folded-constant", "The compiler put the value of the constant %s in place of its uses."
#define LIMIT_ADDRESS_TAKEN                                                                                            \
	"address-taken", "The address of %s is taken, and accesses through pointers are not listed. `ppdctl history` " \
			 "lists every write that ran."
#define LIMIT_ASSUMED_EFFECTS                                                                                          \
	"assumed-effects", "Unprepared code is taken to read and write what its arguments point to, to call the "      \
			   "functions among them, and to do nothing else."

/* Answers from samples */
#define LIMIT_SAMPLED_DEADLOCKS                                                                                        \
	"sampled-deadlocks", "Of threads that have no log, only cycles of waits for mutexes and joins are found, and " \
			     "only if they stood when the recording was written."
#define LIMIT_SAMPLED_PLAIN_ATOMICS                                                                                    \
	"sampled-plain-atomics", "On x86 an atomic load or store is an ordinary instruction. If %s is only ever read " \
				 "and written by those, its race is none."
#define LIMIT_SAMPLED_FLAGS                                                                                            \
	"sampled-flags", "Two accesses of an unprepared process are taken to race even if a plain variable that had "  \
			 "no probes served as a flag between them."
#define LIMIT_SAMPLED_POSSIBLE_RACES_LEFT_OUT                                                                          \
	"sampled-possible-races-left-out",                                                                             \
		"%zu more race%s only possible, since the accesses may have been atomic, or ordered by "               \
		"synchronisation that was not seen for sure: `ppdctl races --possible` shows %s."
#define LIMIT_SAMPLED_NO_PREDICTION                                                                                    \
	"sampled-no-prediction", "No races were predicted in the unprepared processes: that needs a build with "       \
				 "ppd-cc."
#define LIMIT_SAMPLED_FLOWBACK                                                                                         \
	"sampled-flowback", "In an unprepared process, a write is traced to the shared variables that its line read "  \
			    "just before. Locals, branches and what no probe saw are not followed."
#define LIMIT_SAMPLED_EVENTS_LEFT_OUT                                                                                  \
	"sampled-events-left-out",                                                                                     \
		"The synchronisation that probes saw in watched processes is not listed beside that of prepared ones."
#define LIMIT_SAMPLED_VALUE "sampled-value", "The value of %s is the last that probes saw, and may be stale."
#define LIMIT_SAMPLED_HISTORY                                                                                          \
	"sampled-history", "These are only the writes that probes saw. Two that raced may have taken effect in the "   \
			   "other order, and an update that raced may have left another value."
#define LIMIT_SAMPLED_SEVERAL_PROCESSES                                                                                \
	"sampled-several-processes",                                                                                   \
		"Several processes were watched, and this is about one of them: --thread picks another."
#define LIMIT_NO_DEBUG_INFORMATION                                                                                     \
	"no-debug-information", "%s has no debug information, so its code goes by offsets. %s"
#define LIMIT_UNREADABLE_MODULE "unreadable-module", "Names from %s are missing, because %s."

/* The capture. The recorder stores these and all the rows below in the recording, by writer_add_limit(). */
#define LIMIT_PROCESS_OUTLIVED_CAPTURE                                                                                 \
	"process-outlived-capture", "Process %d outlived the capture: what it did afterwards was not recorded."
#define LIMIT_PROCESSES_OUTLIVED_CAPTURE                                                                               \
	"processes-outlived-capture",                                                                                  \
		"%u processes, %d among them, outlived the capture: what they did afterwards was not recorded."
#define LIMIT_LOGS_OVERWRITTEN                                                                                         \
	"logs-overwritten", "The program overwrote the memory that holds its logs, probably through a wild pointer. "  \
			    "Recording stopped there, and the logs may be wrong."
#define LIMIT_RECORDER_STOOD_STILL                                                                                     \
	"recorder-stood-still", "The recorder stood still for too long, and the program ran on unrecorded. The "       \
				"recording ends where it stood still: record to a faster disk."
#define LIMIT_WRONG_RUNTIME_VERSION                                                                                    \
	"wrong-runtime-version", "%u of the processes had the runtime of another version of PPD, and went "            \
				 "unrecorded: rebuild the program with this version's ppd-cc."
#define LIMIT_THREADS_NOT_RECORDED                                                                                     \
	"threads-not-recorded",                                                                                        \
		"%u of the threads and processes could not be recorded at all, as more than %d ran at once or "        \
		"`ulimit -v` left no room for the logs. The order that they made is missing, so a race may be false."
#define LIMIT_NO_ROOM_FOR_MIRRORS                                                                                      \
	"no-room-for-mirrors", "The accesses of %u of the threads and signal handlers were not recorded. Each needs "  \
			       "4 GB of address space, and PPD leaves the program half of what it may have: raise "    \
			       "`ulimit -v` and `ulimit -d`, or turn strict overcommit off."
#define LIMIT_LOGS_STOPPED_EARLY "logs-stopped-early", "%u of the threads ran on after their logs had stopped."
#define LIMIT_RECORDER_OVERRUN                                                                                         \
	"recorder-overrun", "The program logged faster than the recorder could store, %u time%s, and was not held "    \
			    "up. Of the capture's %.3f s, only those from %.3f s to %.3f s are kept: record to a "     \
			    "faster disk, or leave a processor free."
#define LIMIT_START_NOT_KEPT                                                                                           \
	"start-not-kept", "Only the last %.3f s of the capture's %.3f s are kept. For more, raise --keep."
#define LIMIT_OUT_OF_SPACE                                                                                             \
	"out-of-space", "The recording ends %.3f s into the capture, and the program ran on unrecorded: %s."
#define LIMIT_CAPTURE_INTERRUPTED "capture-interrupted", "The recording ends %.3f s into the capture, because %s."
#define LIMIT_CAPTURE_OPEN "capture-open", "The capture was still open. This is what it had after %.3f s."
#define LIMIT_NOTHING_PREPARED "nothing-prepared", "No prepared code ran, so no accesses to memory were recorded: %s."
#define LIMIT_OUT_OF_DESCRIPTORS                                                                                       \
	"out-of-descriptors", "The recorder ran short of file descriptors, so it may have missed processes, shared "   \
			      "memory and files: raise the hard limit (ulimit -n)."
#define LIMIT_MALFORMED_PACKAGES                                                                                       \
	"malformed-packages", "The code of %u of the program's units was malformed, and cannot be replayed."
#define LIMIT_UNREADABLE_SOURCE                                                                                        \
	"unreadable-source", "The source file %s could not be read, so its lines are not quoted."
#define LIMIT_UNREADABLE_SOURCES                                                                                       \
	"unreadable-sources", "%u source files could not be read, so their lines are not quoted. The first is %s."

/* Attaching to prepared processes */
#define LIMIT_THREADS_NEVER_JOINED                                                                                     \
	"threads-never-joined", "In process %d, %zu thread%s never joined the recording, having stayed blocked or in " \
				"unprepared code: %s%s. Where %s, and which locks %s, is not known."
#define LIMIT_PROCESS_NEVER_LOGGED                                                                                     \
	"process-never-logged", "Process %d was sent the memory for its logs, but never began to log."
#define LIMIT_NOT_SWITCHED_ON "not-switched-on", "Process %d is prepared, but was not switched on, because %s. %s"

/* The kernel's events */
#define LIMIT_NO_KERNEL_EVENTS                                                                                         \
	"no-kernel-events", "Kernel events were not recorded (%s), so futexes in unprepared code were not seen."
#define LIMIT_KERNEL_EVENTS_CUT_SHORT                                                                                  \
	"kernel-events-cut-short", "The kernel's events broke off before the end of the capture, so futexes in "       \
				   "unprepared code may have been missed."
#define LIMIT_KERNEL_EVENTS_LOST                                                                                       \
	"kernel-events-lost",                                                                                          \
		"%ju of the kernel's events were lost, so futexes in unprepared code may have been missed."
#define LIMIT_KERNEL_EVENTS_LATE                                                                                       \
	"kernel-events-late", "The kernel's latest events had not come yet, so futexes in unprepared code may have "   \
			      "been missed near the end."

/* The sampler */
#define LIMIT_SAMPLED_PROCESS                                                                                          \
	"sampled-process", "Process %d (%s) %s, so it was watched in %u window%s, for %.1f%% of %.1f s. Only the "     \
			   "accesses that probes were on in those windows were seen."
#define LIMIT_NO_WRITE_PROTECTION                                                                                      \
	"no-write-protection", "In process %d, shared variables were looked for by %s, because %s."
#define LIMIT_GENERATED_CODE                                                                                           \
	"generated-code", "Process %d runs generated code, whose synchronisation cannot be probed, so its races are "  \
			  "only possible."
#define LIMIT_PROCESSES_NOT_SAMPLED                                                                                    \
	"processes-not-sampled", "No accesses were seen in %u unprepared process%s that ended too soon or could not "  \
				 "be watched. To see all of a run, build with ppd-cc."
#define LIMIT_GAINED_PRIVILEGES                                                                                        \
	"gained-privileges", "%u process%s gained privileges by running a program such as %s, or may not read that "   \
			     "program. The kernel's events were not recorded from then on."
#define LIMIT_MORE_SAMPLED_PROCESSES                                                                                   \
	"more-sampled-processes", "%zu more unprepared processes were watched in the same way."
#define LIMIT_UNPROBED_SYNCHRONISATION                                                                                 \
	"unprobed-synchronisation", "Some synchronisation in %s could not be probed, because %s. Races are only "      \
				    "possible while it is loaded."
#define LIMIT_KERNEL_EVENTS_ONLY                                                                                       \
	"kernel-events-only",                                                                                          \
		"A capture of a cgroup or of the machine holds the kernel's events only. It sees no accesses, and no " \
		"lock that was taken without waiting. To find races, attach to the processes."
#define LIMIT_MODULE_NOT_STORED                                                                                        \
	"module-not-stored",                                                                                           \
		"%s or its debug file was unreadable or larger than %d MB, so names from it may be missing."

/* ppdctl's reports. report_try() ends a sentence that has no full stop with the reason for a failure. */
#define LIMIT_REPORT_NO_DEADLOCKS "report-no-deadlocks", "Deadlocks were not looked for"
#define LIMIT_REPORT_NO_CRASHES "report-no-crashes", "Crashes are not explained"
#define LIMIT_REPORT_NO_RACE_TIMES "report-no-race-times", "The races are not placed in time"
#define LIMIT_REPORT_NO_SLICE "report-no-slice", "A slice is left out"
#define LIMIT_REPORT_NO_SOURCES "report-no-sources", "The source files are left out"
#define LIMIT_REPORT_TIMELINE_CUT_SHORT                                                                                \
	"report-timeline-cut-short", "Only the first %zu events are shown, and %ju are not: --limit raises that."
#define LIMIT_REPORT_GRAPH_CUT_SHORT "report-graph-cut-short", "%ju later events are left out, which --limit all draws."
