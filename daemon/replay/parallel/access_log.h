/*
 * The access log: what a shard tells the merger of a scan. See scan.h.
 *
 * It is a sequence of records, each of one or more 64-bit words. The low three bits of a record's first word are its
 * kind. For a read or a write the rest is the address of an aligned word of the program's, and otherwise a number.
 */
#pragma once

#include "proto/event.h"

enum record_kind {
	RECORD_READ,
	RECORD_WRITE,
	RECORD_STAMP,  /* The number is a stamp. What follows comes after all that has an earlier one, in any log. */
	RECORD_THREAD, /* The number is a thread's. What follows is done by that thread. */
	RECORD_EVENT,  /* The event's kind * 8 + its count of operands. Then its stamp, its object and the operands. */
	RECORD_RANGE,  /* A long access: its size * 2, plus 1 for a write. Then its address. */
	RECORD_NOTE,   /* The number is an enum record_note. */
};

#define RECORD_KIND_BITS 3

enum record_note {
	NOTE_LAST,     /* The chunk has no more records. */
	NOTE_CHILD,    /* Then the number of a thread that was just forked. */
	NOTE_ASSEMBLY, /* The shard has run inline assembly that may synchronise. It says so only once. */
	NOTE_END,      /* Then an enum ending, the stream's index, and the id of the site where it is shown, or 0. */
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

/* A reader may prefetch by this many words beyond a record. */
#define ACCESS_CHUNK_FORESIGHT 12

/* The log travels in pieces of this size. */
struct access_chunk {
	uint64_t bound; /* No later chunk of the log has a lesser stamp. All ones in the last chunk. */
	uint64_t done;	/* the bytes of log replayed so far, and in all */
	uint64_t total;
	uint64_t words[ACCESS_CHUNK_WORDS + ACCESS_CHUNK_FORESIGHT];
};
