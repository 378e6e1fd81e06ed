/* Every flag: its name, its placeholder, any kind and range of its value, and its line of help. */
#include "ppdctl/commands/flags.h"

#include <limits.h>
#include <ppd/client.h>

/* clang-format off */

/* Which recording, and the form of the answer. */
const struct flag flag_input = { "input", "FILE", .letter = 'i',
	.help = "the recording to read (" PPD_DEFAULT_FILE " by default)" };
const struct flag flag_capture = { "capture", "ID", FLAG_NUMBER, .least = 1, .most = INT32_MAX,
	.help = "or an open capture, as `ppdctl list` numbers them" };
const struct flag flag_json = { "json", .help = "write one JSON object in place of the report" };
const struct flag flag_html = { "html", "FILE", .help = "write one self-contained page" };

/* A moment of the run. */
const struct flag flag_at = { "at", "FILE:LINE[#N]",
	.help = "just before the N-th execution of that line (the last by default); or @MARK[#N]" };
const struct flag flag_crash = { "crash", .help = "at the fatal signal" };
const struct flag flag_thread = { "thread", "T", FLAG_NUMBER, .least = 1, .most = UINT_MAX,
	.help = "in thread T, as `ppdctl info` numbers them" };
const struct flag flag_frame = { "frame", "N", FLAG_NUMBER, .most = UINT_MAX,
	.help = "with the names of the N-th caller in scope" };
const struct flag flag_from = { "from", "FILE:LINE[#N]", .help = "the moment of FROM, as for --at" };
const struct flag flag_from_thread = { "from-thread", "T", FLAG_NUMBER, .least = 1, .most = UINT_MAX,
	.help = "the thread of FROM" };

/* Making a recording. */
const struct flag flag_output = { "output", "FILE", .letter = 'o',
	.help = "the recording to make (" PPD_DEFAULT_FILE " by default)" };
const struct flag flag_keep = { "keep", "AMOUNT",
	.help = "keep only the latest: a time (30s), a size (500M), or both (5min,2G)" };
const struct flag flag_snapshots = { "snapshots", "DIR",
	.help = "where snapshots go (beside the recording by default)" };
const struct flag flag_snapshots_size = { "snapshots-size", "SIZE",
	.help = "delete the oldest snapshots beyond this (1G by default)" };
const struct flag flag_snapshot_output = { "output", "FILE", .letter = 'o',
	.help = "the snapshot to make (a new name among the capture's snapshots by default)" };

/* Attaching. */
const struct flag flag_duration = { "duration", "SECONDS", FLAG_REAL, .most = 1000000000,
	.help = "end the capture after this long" };
const struct flag flag_watch = { "watch", "EXPR", .repeats = true,
	.help = "look for the writes to this variable above all; may be repeated" };
const struct flag flag_budget = { "budget", "PERCENT", FLAG_REAL, .most = 100,
	.help = "the share of its time that a process may lose (10 by default)" };
const struct flag flag_cgroup = { "cgroup", "PATH", .help = "the kernel's events of every process in this cgroup" };
const struct flag flag_unit = { "unit", "NAME", .help = "the same for a unit of systemd" };
const struct flag flag_all = { "all", .help = "the same for the whole machine" };
const struct flag flag_descendants = { "descendants", .help = "also those that the processes have started already" };
const struct flag flag_detach = { "detach", .help = "print the capture's id, and leave it running in the service" };

/* Races, deadlocks and loops. */
const struct flag flag_predict = { "predict", .help = "add the races that another schedule would have" };
const struct flag flag_possible = { "possible", .help = "add those that unseen synchronisation may have ordered" };
const struct flag flag_suppressions = { "suppressions", "FILE",
	.help = "leave out the races that this ThreadSanitizer file matches" };
const struct flag flag_unfold = { "unfold", .help = "show in full the races that others affected" };
const struct flag flag_follow = { "follow",
	.help = "print each race of an open capture as it is found, until that ends" };
const struct flag flag_deadlock_suppressions = { "suppressions", "FILE",
	.help = "leave out the deadlocks that this ThreadSanitizer file matches" };
const struct flag flag_loop_at = { "at", "FILE:LINE", .help = "study the innermost sequential loop around that line" };

/* Dependences, writes and events. */
const struct flag flag_depth = { "depth", "N|all", FLAG_AMOUNT, .least = 1, .most = INT_MAX,
	.help = "how many steps to follow" };
const struct flag flag_node = { "node", "ID", FLAG_NUMBER, .least = 1, .most = INT64_MAX,
	.help = "in place of EXPR, go on from this node of an earlier answer" };
const struct flag flag_race = { "race", "ID", FLAG_NUMBER, .least = 1, .most = UINT_MAX,
	.help = "in place of EXPR, follow the outcome of this race" };
const struct flag flag_data_only = { "data-only", .help = "leave control dependences out" };
const struct flag flag_static = { "static", "FUNCTION",
	.help = "the dependences that this function may have in any run" };
const struct flag flag_write_limit = { "limit", "N|all", FLAG_AMOUNT, .least = 1, .most = INT64_MAX,
	.help = "only the last N writes (100 by default; all with --json)" };
const struct flag flag_event_limit = { "limit", "N|all", FLAG_AMOUNT, .least = 1, .most = INT64_MAX,
	.help = "only the first N events (1000 by default; all with --json)" };
const struct flag flag_clocks = { "clocks", .help = "show each event's vector clock" };

/* Reports and exports. */
const struct flag flag_why = { "why", "EXPR", .repeats = true,
	.help = "the flowback of this expression, at --at, --crash or the end" };
const struct flag flag_explain = { "explain", "N|all", FLAG_AMOUNT, .most = INT_MAX,
	.help = "give the first N races a flowback (10 by default)" };
const struct flag flag_timeline_limit = { "limit", "N|all", FLAG_AMOUNT, .least = 1, .most = INT64_MAX,
	.help = "only the first N events" };
const struct flag flag_format = { "format", "sarif|perfetto|dot", .letter = 'f', .help = "which form to write" };
const struct flag flag_export_output = { "output", "FILE", .letter = 'o',
	.help = "write there, in place of standard output" };
const struct flag flag_source_root = { "source-root", "DIR",
	.help = "SARIF's paths are relative to this (the working directory by default)" };
/* clang-format on */
