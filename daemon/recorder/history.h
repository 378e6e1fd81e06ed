/*
 * The index of what a capture has stored: its epochs, and where each stream's log can be replayed from. It decides
 * when an epoch is due, what may be dropped, and what a file holds.
 *
 * An overrun is a moment when a writer that may not wait found no free chunk, and so left a gap in its log. A span is a
 * run of epochs with no overrun in it, and a file holds one span.
 */
#pragma once

#include "common/map.h"
#include "daemon/recorder/excerpt.h"

/* How much the flight recorder keeps. 0 is no bound. */
struct retention {
	uint64_t time;
	uint64_t bytes;
};

static inline bool retention_is_set(const struct retention *retention)
{
	return retention->time || retention->bytes;
}

/* A place in a log from which it can be replayed. */
struct replay_start {
	uint64_t epoch;
	uint32_t block;
	uint64_t byte;
};

/* What is remembered of a stream. */
struct stream_history {
	struct stream_info info;	   /* as last read, with the length of the whole log. It owns the name */
	ARRAY(struct replay_start) starts; /* the first is the start of what has not been dropped */
	uint64_t retired;		   /* a time by which its writer had gone, or 0 */
	bool is_unexplained;		   /* its writer cut it, and not for an overrun */
	bool is_nested; /* a process that was attached to in another PID namespace, or its descendant */
	uint64_t libc_start;
	uint64_t libc_end;
};

struct epoch {
	uint64_t number;
	uint64_t begin;
	uint64_t volume; /* writer_volume() at `begin` */
	uint64_t cutoff; /* not 0: a span ends here, and the next epoch begins another */
	mapping_list mappings;
};

/* Blocks that were given up, and are still to be deleted with the placed events up to `position`. */
struct stale_blocks {
	uint32_t stream;
	uint32_t first;
	uint32_t end;
	uint64_t position;
};

struct history {
	struct writer *writer;
	struct retention retention;
	uint64_t start;
	struct map streams;	    /* by id */
	ARRAY(struct epoch) epochs; /* those that are kept: never none */
	uint64_t lead_in;	    /* the volume of the epoch before the first, which replay still needs */
	unsigned overruns;
	uint64_t last_overrun; /* the number of the epoch that had it */
	ARRAY(struct stale_blocks) stale;
	bool has_old_events; /* kernel events or windows from before the first epoch are still to be deleted */
};

/* `writer` is borrowed. */
void history_init(struct history *history, struct writer *writer, struct retention retention, uint64_t now);
void history_clear(struct history *history);

struct stream_history *history_add_stream(struct history *history, const struct stream_info *info);

/* NULL if there is none, or no longer. */
struct stream_history *history_find_stream(const struct history *history, uint32_t id);

/* The next block that is stored begins this epoch. */
void stream_history_add_start(struct stream_history *log, uint64_t epoch);

bool history_wants_epoch(const struct history *history, uint64_t now);

/* The epoch's number is one more than the last one's. */
struct epoch *history_add_epoch(struct history *history, uint64_t begin);

/* The latest span is whole only up to `stamp`. */
void history_cut(struct history *history, uint64_t stamp);

/* The same, because a writer found no chunk. */
void history_overrun(struct history *history, uint64_t stamp);

/* Gives up the epochs that need not be kept. */
void history_trim(struct history *history, uint64_t now);

/* Drops some of what was given up from the writer: about this many blocks. Sets *busy if more is left. */
struct error *history_sweep(struct history *history, uint32_t blocks, bool *busy);

/* Picks the span for a file that ends at `end`. The excerpt must be empty. */
void history_excerpt(const struct history *history, uint64_t end, struct excerpt *excerpt);

/* Adds the limits, on what the excerpt leaves out. */
struct error *history_report(const struct history *history, const struct excerpt *excerpt, uint64_t end,
			     struct writer *writer);
