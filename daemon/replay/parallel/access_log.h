/*
 * The access log: what a shard tells the merger of a scan. See scan.h.
 *
 * It is a sequence of 64-bit words. A record starts with a word that has its kind in the low three bits. The rest of
 * that word is the address of a word of the program's, or else a number.
 */
#pragma once

#include "daemon/replay/replay.h"

enum record_kind {
	RECORD_READ,  /* of that word */
	RECORD_WRITE, /* likewise */
	RECORD_STAMP, /* what follows comes after all earlier stamps, on any access log */
	RECORD_TURN,  /* what follows is of the thread with this number */
	RECORD_EVENT, /* its kind, above 3 bits that count its operands. Then its stamp, its object and those */
	RECORD_RANGE, /* its size, above a bit that is set for a write. Then its address */
	RECORD_NOTE,  /* an enum note */
};

#define RECORD_KIND_BITS 3

enum note {
	NOTE_LAST,     /* the chunk has no more */
	NOTE_CHILD,    /* then the number of a thread that was just forked */
	NOTE_ASSEMBLY, /* only the first time that the observer's hook of that name is due */
	NOTE_END,      /* then an enum ending, the stream's index, and the id of the site where it is shown, or 0 */
};

/* The most words in a record. */
#define RECORD_WORDS_MAX (3 + EVENT_OPERANDS)

static inline uint64_t record_head(enum record_kind kind, uint64_t number)
{
	return number << RECORD_KIND_BITS | kind;
}

static inline enum record_kind record_kind(uint64_t head)
{
	return head % (1 << RECORD_KIND_BITS);
}

static inline uint64_t record_number(uint64_t head)
{
	return head >> RECORD_KIND_BITS;
}

#define ACCESS_CHUNK_WORDS (16 << 10)

/* A reader may look this many words beyond a record. */
#define ACCESS_CHUNK_FORESIGHT 12

/* A piece of an access log. */
struct access_chunk {
	uint64_t bound; /* no later chunk of the access log has a lesser stamp. All ones in the last */
	uint64_t done;	/* the bytes of log replayed so far, and in all */
	uint64_t total;
	uint64_t words[ACCESS_CHUNK_WORDS + ACCESS_CHUNK_FORESIGHT];
};

/*
 * A shard leaves out an access that repeats one of the same *round*, which ends no later than the segment. For that,
 * just below each mirror are a table of the words read or written, and one of the words written. Each is direct-mapped,
 * and holds an address with the round above it.
 */
#define FILTER_TABLE_SIZE (128 << 10)
#define FILTER_READS (-2 * FILTER_TABLE_SIZE)
#define FILTER_WRITES (-FILTER_TABLE_SIZE)
#define FILTER_SIZE (2 * FILTER_TABLE_SIZE)
#define ROUND_SHIFT 47

/* Optimised code uses this for the round while the clock is due, so that no access passes. */
#define ROUND_WHEN_DUE 1

/* Optimised code calls these with LLVM's preserve_most convention. `site_and_size` has the size, at most 8, in its low
 * byte.
 */
void shard_load(uint64_t address, uint64_t site_and_size);
void shard_store(uint64_t address, uint64_t site_and_size);

/* Passes a full chunk on, and yields an empty one. NULL gives none, or the first. */
typedef struct access_chunk *chunk_changer(struct access_chunk *full);

/*
 * Replays a share of the threads, and writes their access log. The last chunk is not changed.
 *
 * `owners` gives each thread's shard, by its number less 1. With NULL, this one has them all.
 */
struct error *shard(struct run *run, const uint8_t *owners, uint8_t number, chunk_changer *change,
		    struct access_chunk **last);

/* A replay with VARIANT_SCAN must call this first, unless it is shard()'s. */
void shard_discard_access_log(void);
