/* Reading a recording: one versioned SQLite file. */
#pragma once

#include "common/error.h"
#include "common/limit.h"
#include "daemon/store/kernel_event.h"
#include "proto/arena.h"
#include "proto/event.h"

struct recording;

/* A stream of kind STREAM_PROCESS, STREAM_THREAD or STREAM_HANDLER, with the last that it published. */
struct stream_info {
	uint32_t id;
	enum stream_kind kind;
	uint32_t process;
	uint32_t parent;
	int32_t pid;
	int32_t tid;
	uint64_t start;
	uint64_t clock;
	enum stream_state state; /* STREAM_OPEN if the process ended under it */
	struct fatal_signal fatal;
	const char *name;
	uint64_t log_bytes;
	uint32_t blocks;
	/* What was dropped from the start of the log. The functions below count from after it. */
	uint32_t first_block;
	uint64_t first_byte;
};

/* Holds for every stream of an open recording. A stream refers only to lower ids, so parents form no cycle. */
bool stream_info_is_valid(const struct stream_info *stream);

/* An event that the kernel saw in a prepared thread, and where it belongs in that thread's log. */
struct placed_event {
	uint64_t position; /* it came after this many bytes of the log */
	uint64_t clock;
	struct event event;
};

/* Shared memory that a process had mapped already, so that no event tells of it. As in EVENT_MAP_SHARED. */
struct shared_mapping {
	uint64_t address;
	uint64_t size;
	uint64_t device; /* never SHARED_ANONYMOUS, which would say that it starts out zeroed */
	uint64_t inode;
	uint64_t offset;
};

/* What holds for the capture as a whole. */
struct recording_summary {
	uint32_t format;
	uint64_t lost_events; /* of the kernel */
	uint64_t end;	      /* when logging stopped. Processes that ran on were cut one by one, soon after */
	uint64_t begin;	 /* not 0: the run is whole only from this stamp on. Earlier log is replayed, and not shown */
	uint64_t cutoff; /* not 0: and only up to this stamp, where a writer overran the recorder */
	int32_t command_pid;	/* 0 if no command was started for the capture */
	int32_t command_status; /* from waitpid(), or -1 if unknown */
	const char *command;
};

/* If a capture is still writing `path`, opens what that has so far. Opens no file after it returns. */
struct error *recording_open(struct recording **out, const char *path);
void recording_free(struct recording *recording);
DEFINE_CLEANUP(struct recording *, recording_free)

/* Fails if any read so far met damage. Call it before an answer is given, as some readers do without what they lack. */
struct error *recording_check_reads(const struct recording *recording);

/* Whether it is a view: a temporary snapshot of an open capture, and so not the file that its path names. */
bool recording_is_view(const struct recording *recording);

/* All streams, by increasing id. What the functions below return lives as long as the recording. */
const struct stream_info *recording_streams(const struct recording *recording, size_t *count);

/* NULL if there is none with that id. */
const struct stream_info *recording_stream(const struct recording *recording, uint32_t id);

const struct recording_summary *recording_summary(const struct recording *recording);

/* What the STREAM_PROCESS with this id had mapped at the summary's `begin`, or when it was attached to. */
const struct shared_mapping *recording_mappings(const struct recording *recording, uint32_t process, size_t *count);

/* For readers of the tables that are not served here. */
struct database *recording_database(const struct recording *recording);

/* What the capture could not see. */
const limit_list *recording_limit_list(const struct recording *recording);

/* The bitcode of a unit. */
struct error *recording_package(struct recording *recording, uint64_t hash, const void **bytes, size_t *size);

/* The kernel's events in a stream that may order threads, by increasing position. */
struct error *recording_placed_events(struct recording *recording, uint32_t stream, const struct placed_event **events,
				      size_t *count);

#define ALL_KERNEL_EVENTS ((1u << PROBE_KINDS) - 1)

/* The kernel's events whose kind has its bit in `kinds`, by increasing `end`. */
struct error *recording_kernel_events(struct recording *recording, uint32_t kinds, const struct kernel_event **events,
				      size_t *count);

struct error *recording_count_kernel_events(struct recording *recording, uint64_t counts[PROBE_KINDS]);

/* The text of a source file by its absolute path, or NULL if the recorder could not read it. A NUL follows it. */
const char *recording_source(struct recording *recording, const char *path, size_t *size);

/*
 * Block number `index` of a stream's log, uncompressed. It holds whole entries. *bytes is NULL past
 * the last block; otherwise the caller frees it.
 */
struct error *recording_log_block(struct recording *recording, uint32_t stream, uint32_t index, uint8_t **bytes,
				  size_t *size);
