/* The flags of the command line. A command lists those that it takes. */
#pragma once

#include "common/macros.h"

enum flag_kind {
	FLAG_TEXT,
	FLAG_NUMBER, /* from `least` to `most` */
	FLAG_AMOUNT, /* the same, or "all", which gives FLAG_ALL */
	FLAG_REAL,   /* above zero, and up to `most` */
};

#define FLAG_ALL UINT64_MAX

struct flag {
	const char *name;
	const char *placeholder; /* what the help calls its value, such as "FILE"; NULL if it takes none */
	enum flag_kind kind;	 /* of its value */
	uint64_t least;
	uint64_t most;
	const char *help;
	char letter;  /* 0 for none */
	bool repeats; /* each of its texts counts. A command has at most one such flag */
};

extern const struct flag flag_input, flag_capture, flag_json, flag_html;
extern const struct flag flag_at, flag_crash, flag_thread, flag_frame, flag_from, flag_from_thread;
extern const struct flag flag_output, flag_keep, flag_snapshots, flag_snapshots_size, flag_snapshot_output;
extern const struct flag flag_duration, flag_watch, flag_budget, flag_cgroup, flag_unit, flag_all, flag_descendants,
	flag_detach;
extern const struct flag flag_predict, flag_possible, flag_suppressions, flag_unfold, flag_follow,
	flag_deadlock_suppressions, flag_loop_at;
extern const struct flag flag_depth, flag_node, flag_race, flag_data_only, flag_static, flag_write_limit,
	flag_event_limit, flag_clocks;
extern const struct flag flag_why, flag_explain, flag_timeline_limit, flag_format, flag_export_output, flag_source_root;

#define QUERY_FLAGS &flag_input, &flag_capture, &flag_json
#define WHERE_FLAGS &flag_at, &flag_crash, &flag_thread, &flag_frame
#define KEEP_FLAGS &flag_keep, &flag_snapshots, &flag_snapshots_size
#define RACE_FLAGS &flag_predict, &flag_possible, &flag_suppressions
