/* What the files of the collector share. */
#pragma once

#include "common/monotonic.h"
#include "daemon/recorder/arena.h"
#include "daemon/recorder/collector.h"
#include "daemon/recorder/packages.h"

/* A block's chunks. Larger blocks compress little better, and fall out of the processor's cache. */
#define BLOCK_CHUNKS 4

/* What the disk must have for one chunk that does not compress. */
#define CHUNK_ROOM (CHUNK_SIZE + 4096)

/* A page that a writer has opened. */
struct open_stream {
	struct stream_page *page;
	struct stream_history *log;
	uint32_t chunk; /* the number of the next to store, or 0 before the first */
	bool damaged;
	uint64_t package_hash;
	byte_array package; /* of a STREAM_PACKAGE: its bytes so far */
	pid_t outer_pid;    /* its pid in the recorder's PID namespace, or 0 if that is not known to differ */

	bool has_reserve;      /* the disk has room for `chunk`, whatever happens */
	uint64_t whole;	       /* all that it had logged by this time is stored, or is in `chunk` */
	uint64_t pending_time; /* not 0: it becomes `whole` once the log is stored up to `pending_position` */
	uint64_t pending_position;

	uint64_t signalled; /* since when it has shown a fatal signal, or 0 */
	bool has_crashed;
};

struct collector {
	struct writer *writer;
	struct arena *arena;
	int fd;
	char *path;
	bool is_attached;

	struct open_stream *streams[ARENA_STREAMS]; /* by page */
	uint32_t pages;				    /* the highest `pages_used` seen */
	bool held[ARENA_CHUNKS + 1]; /* whether some stream has it as its `chunk`, which exposes a chain that loops */
	struct history history;
	struct map newest_process; /* from a pid to the id of its latest STREAM_PROCESS */
	struct map awaited;	   /* from a pid and a tid to the `outer` of collector_await() */
	struct packages packages;
	byte_array block; /* the one that is being put together */

	uint64_t now; /* when this poll began */
	uint64_t chunks_stored;
	uint64_t chunks_swept; /* the same, at the last sweep */
	uint64_t last_progress;
	uint64_t last_writer_scan;
	uint64_t last_release;
	uint32_t open;	       /* the count of `streams` */
	uint32_t fewest_open;  /* since the last writer scan */
	bool is_behind;	       /* this poll has left full chunks */
	uint64_t overrun_seen; /* when an overrun was noticed that no new epoch has yet followed, or 0 */

	bool has_alerted;	 /* a stream that wants alerts has taken the last, and may soon want another */
	bool has_pending_signal; /* some stream shows a fatal signal that may yet be handled */
	ARRAY(pid_t) crashes;
	uint32_t snapshots_wanted; /* the arena's count, as last read */

	uint64_t last_consistent; /* when the order was last seen to be whole */
	uint64_t clock_lead;	  /* the most that a writer's clock may be ahead, in a time namespace */
	bool overwritten;	  /* the arena holds something that no runtime would write */
	bool writers_gave_up;	  /* a writer tired of waiting, and closed the arena */
	bool is_full;		  /* the disk has no room for more logs */
	uint64_t end;		  /* when logging stopped, or 0 */
};

/* `stream` is each one in turn. It may be retired meanwhile. */
#define FOREACH_STREAM(stream, collector)                                                                              \
	for (struct open_stream **slot_ = (collector)->streams, *(stream);                                             \
	     slot_ < (collector)->streams + (collector)->pages; slot_++)                                               \
		if (((stream) = *slot_))

/* Each file below calls only those before it, and collector.c calls them all. */

/* collector_discover.c: takes in the pages that writers have opened since the last call. */
void discover(struct collector *collector);

/* collector_drain.c. `last` means that the stream's writer has gone, or that the logging has ended. */
void mark_damaged(struct collector *collector, struct open_stream *stream);
bool has_chunk(const struct collector *collector, const struct open_stream *stream, bool last);
struct error *drain(struct collector *collector, struct open_stream *stream, bool last);
struct error *drain_one_chunk(struct collector *collector, struct open_stream *stream);

/* collector_streams.c */
void stream_free(struct open_stream *stream);
void read_published_state(struct collector *collector, struct open_stream *stream);
struct error *drain_all(struct collector *collector);
struct error *drain_to_end(struct collector *collector, struct open_stream *stream);

/* Retires the streams of processes that have died or called exec. It reads much of /proc. */
struct error *retire_abandoned(struct collector *collector);

/* collector_epochs.c */
void note_overrun(struct collector *collector);
struct error *start_epoch_if_due(struct collector *collector);
