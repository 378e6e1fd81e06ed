/*
 * Finds the words on which accesses race, by Flanagan and Freund, "FastTrack: Efficient and Precise Dynamic Race
 * Detection". To be quick it keeps only segments, and takes an access to part of a word for one to all of it. So it
 * misses no racy byte, but may name more. pairs.h finds which bytes and which statements did race.
 */
#pragma once

#include "daemon/memory/pages.h"
#include "daemon/replay/hooks.h"

enum access_kind {
	ACCESS_READ,
	ACCESS_WRITE,
	ACCESS_ATOMIC_READ,
	ACCESS_ATOMIC_WRITE,
	ACCESS_FREE
};

static inline enum access_kind atomic_access_kind(const struct event *event)
{
	return event->operands[1] & ATOMIC_WRITES ? ACCESS_ATOMIC_WRITE : ACCESS_ATOMIC_READ;
}

static inline bool kinds_conflict(enum access_kind a, enum access_kind b)
{
	static const uint8_t plain_write = 1 << ACCESS_WRITE | 1 << ACCESS_FREE;
	static const uint8_t conflicts[] = {
		[ACCESS_READ] = plain_write | 1 << ACCESS_ATOMIC_WRITE,
		[ACCESS_WRITE] = 0xff,
		[ACCESS_ATOMIC_READ] = plain_write,
		[ACCESS_ATOMIC_WRITE] = plain_write | 1 << ACCESS_READ,
		[ACCESS_FREE] = 0xff,
	};

	return conflicts[a] >> b & 1;
}

/* Hooks for an observer to which a copy or a fill is only a `read` and a `write` of unknown bytes. */
void copy_as_accesses(struct observer *observer, const struct access *to, uint64_t from);
void fill_as_write(struct observer *observer, uint64_t address, uint64_t size, uint8_t byte);

/* What is kept for each 8 bytes. */
struct word_cell {
	segment_id write;
	uint64_t since; /* the readers: see readers.h */
};

#define WINDOWS 16384

struct race_scan {
	struct observer observer;
	struct pages pages;
	struct readers_memo *memo;
	struct range renewed;
	ARRAY(struct word_cell *) slabs, spare; /* the spare ones are the cleared cells of a page */
	struct map thread_counts;		/* by process */

	/* The quick way from an address to its cells. */
	struct window {
		uint64_t key;		 /* the page's page_key(), or 0 */
		struct word_cell *cells; /* NULL if no other thread can reach it */
	} windows[WINDOWS];

	/* The result: a page's data is a bit to each of its bytes. */
	struct pages racy;
};

/* Scans the whole run. `racy` starts empty. The data of each page that it gets has a bit to a byte: see is_racy(). */
struct error *races_find_racy_bytes(struct query *query, const char *stage, struct pages *racy);

/* Its observer is for a scan, and leaves `end` free. */
struct race_scan *race_scan_new(void);

/* Frees all but the result. */
void race_scan_finish(struct race_scan *scan);

static inline bool is_racy(const uint8_t *bits, size_t offset)
{
	return bits[offset / 8] >> offset % 8 & 1;
}
