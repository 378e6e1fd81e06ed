/*
 * The arena: the memory that the recorder shares with every prepared process of a capture.
 *
 * The recorder makes it, and names it in the environment. A writer claims a stream page, fills it in,
 * and appends to a chain of chunks. The recorder drains the chains and hands the chunks back. No
 * step takes a lock, so a process may die anywhere. The recorder trusts nothing in here.
 *
 * An epoch is a stretch of a stream that can be replayed without what came before. To start one, the recorder counts
 * `epoch` up, and then sets the `horizon` of each open page to HORIZON_ALERT. Each thread starts the epoch in a new
 * chunk when it next reaches a safepoint or synchronises, so one that is blocked may be many epochs behind. To end the
 * capture, the recorder sets `closed` and then alerts the pages in the same way.
 */
#pragma once

#ifndef __bpf__
#include <stdint.h>
#endif

/* Holds a path that opens the arena. */
#define ARENA_VARIABLE "PPD_ARENA"

/*
 * Programs start children with environments of their own, so a path of the form /proc/PID/fd/FD is also kept in the
 * soft RLIMIT_LOCKS. Every descendant inherits that, and Linux has not enforced it since 2.4.
 */
#define ARENA_LIMIT_TAG 0x7070ull
#define ARENA_LIMIT(pid, fd) (ARENA_LIMIT_TAG << 48 | (uint64_t)(pid) << 16 | (uint16_t)(fd))
#define ARENA_LIMIT_PID(limit) ((limit) >> 48 == ARENA_LIMIT_TAG ? (uint32_t)((limit) >> 16) : 0)
#define ARENA_LIMIT_FD(limit) ((uint16_t)(limit))

#define ARENA_MEMFD_NAME "ppd-arena"
#define ARENA_MAGIC 0x616e657261647070 /* "ppdarena" */
#define ARENA_VERSION 1		       /* covers this file and prelog.h */

#define ARENA_STREAMS 8192
#define ARENA_CHUNKS 16384
#define ARENA_STRIPES 256
#define ARENA_PACKAGES 65536
#define CHUNK_SIZE 65536
#define STREAM_PAGE_SIZE 4096

/* The chunks that may wait for the recorder before writers wait for it in turn. */
#define ARENA_BACKLOG 1024

enum stream_state {
	STREAM_FREE,	/* zeroed, and may be claimed */
	STREAM_CLAIMED, /* being filled in */
	STREAM_OPEN,
	STREAM_ENDED, /* the writer has finished, and touches the page no more */
	STREAM_CUT,   /* the same, but the writer ran on unrecorded, so its log stops short */
	/* Only in a recording: it was still running when its clock was read, and its log may go on beyond that. */
	STREAM_RUNNING,
};

enum stream_kind {
	STREAM_PROCESS = 1, /* one to a process image: its ENTRY_UNIT entries */
	STREAM_THREAD,	    /* the prelogs of a thread */
	STREAM_HANDLER,	    /* the prelogs of the code that interrupts a thread or another handler */
	STREAM_PACKAGE,	    /* no entries: the bitcode of one unit */
};

/* The signal that killed the process, on the stream that it was delivered to. */
struct fatal_signal {
	int32_t number; /* 0 if there was none */
	int32_t code;
	uint64_t address;
	uint64_t ip;
};

#define STREAM_MAGIC 0x6d61657274737070 /* "ppstream" */

#define HORIZON_ALERT (~0ull)

/* What a writer publishes about its stream. The probes read the first four members through the GS base. */
struct stream_page {
	uint64_t clock;	   /* the last tick that ran */
	uint64_t position; /* the bytes logged so far */
	uint64_t magic;
	uint32_t id; /* from 1, never reused in a capture */

	uint32_t state;
	uint32_t kind;
	uint32_t first_chunk; /* chunk numbers count from 1; 0 until the first is taken */
	uint32_t process;     /* the id of the STREAM_PROCESS that this belongs to */
	/*
	 * A handler: the stream that it interrupts. A process: the one it was forked from. The first thread
	 * of a forked process: the stream that called fork. Otherwise 0.
	 */
	uint32_t parent;
	int32_t pid;
	int32_t tid;
	uint64_t horizon; /* a frame that was entered before this clock logs its values at its next safepoint */
	uint64_t start;	  /* CLOCK_MONOTONIC, in nanoseconds */
	uint64_t package; /* STREAM_PACKAGE: the hash of the unit */
	struct fatal_signal fatal;
	/* STREAM_PROCESS: the code of libc, whose futexes are not the program's synchronisation. */
	uint64_t libc_start;
	uint64_t libc_end;
	uint32_t wants_alerts; /* while this is set, the recorder alerts the page each time that it looks at it */
	char name[1024];       /* a thread's name, or a process's command line */
} __attribute__((aligned(STREAM_PAGE_SIZE)));

/* No entry spans two chunks. */
struct chunk {
	uint32_t used; /* bytes that are whole entries; stored with release order */
	uint32_t next; /* in a stream: set once `used` is final. In the free list: the next free chunk */
	/* Not 0: it starts with the ENTRY_EPOCH of this epoch. Set before the chunk is linked to its stream. */
	uint64_t epoch;
	uint8_t bytes[CHUNK_SIZE - 16];
};

/* Orders the operations on all addresses with the same bits 4 to 11. */
struct stripe {
	uint64_t word;	  /* the last stamp given, shifted left by one; the low bit locks the stripe */
	uint64_t written; /* counts the atomic writes */
} __attribute__((aligned(64)));

struct arena {
	uint64_t magic;
	uint32_t version;
	uint32_t closed;	/* the capture has ended: writers stop logging */
	uint64_t heartbeat;	/* the recorder counts it up; writers stop waiting for one that stands still */
	uint32_t last_stream;	/* the last id given */
	uint32_t pages_used;	/* no page from this index on was ever claimed */
	uint32_t open_streams;	/* writers count it up, and the recorder down as it frees their pages */
	uint32_t fresh_chunks;	/* chunks 1 to this number have been handed out at least once */
	uint64_t free_chunks;	/* a stack: the top chunk in the low half, and a count of changes in the high */
	uint32_t lost_streams;	/* threads and processes that could not be recorded at all */
	uint32_t wrong_version; /* processes whose runtime has another ARENA_VERSION; never moves in this struct */
	uint64_t epoch;		/* from 0 */

	/*
	 * Where this is set, a writer that finds no chunk does not wait. It cuts its stream, and lowers `overrun` to
	 * the thread's last stamp, up to which the order is whole. Its thread goes on in a new stream once `epoch` has
	 * changed.
	 */
	uint32_t never_waits;
	uint32_t snapshots_wanted; /* the program counts it up, by PPD_SNAPSHOT() */
	uint64_t overrun;	   /* 0 for none. The recorder clears it before it starts an epoch */

	uint32_t unmirrored; /* streams that got no mirror, and so log only their events */

	struct stripe stripes[ARENA_STRIPES];
	uint64_t packages[ARENA_PACKAGES]; /* a hash set of the units that were sent whole */
	struct stream_page pages[ARENA_STREAMS];
	struct chunk chunks[ARENA_CHUNKS];
};

/*
 * What a recorded thread's GS base points into. The mirror is at offsets 0 and up. It starts in the
 * middle of a page, so that a line and its copy do not compete for one set of the cache.
 */
#define GS_STREAM_PAGE (-0x1800) /* a second mapping of the stream's page */
#define GS_CLOCK GS_STREAM_PAGE
#define GS_HORIZON (GS_STREAM_PAGE + (long)__builtin_offsetof(struct stream_page, horizon))
