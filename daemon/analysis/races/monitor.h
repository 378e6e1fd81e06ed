/* A replay that attends only to some bytes, and so can afford to note who accesses them, where and with what. */
#pragma once

#include "daemon/analysis/openmp/openmp.h"
#include "daemon/memory/objects.h"

/* As much of an accessed value as a report shows. */
#define SIGHTING_BYTES 32

/* One access. */
struct sighting {
	const struct call_path *path; /* NULL if no prepared code was on the stack */
	const struct thread *thread;
	enum access_kind kind;
	segment_id segment;
	uint64_t clock; /* of its thread, or 0 in a signal handler */
	struct range range;
	bool has_bytes;
	uint8_t bytes[SIGHTING_BYTES];
	char **locks; /* their names, ending with NULL */
	struct standing standing;
};

/* The part of an access that is in one aligned word. The masks have a bit to a byte. */
struct touch {
	const struct sighting *sighting;
	uint64_t word;
	uint8_t mask;
	uint8_t judged; /* less the bytes that an annotation excuses */
};

struct watch {
	struct observer observer; /* the user may set the hooks of calls, locals and breakpoints */
	struct pages pages;
	struct objects objects;
	struct range renewed;
	struct map lock_names; /* by the id of a lock */
	struct map lock_lists; /* by a hash of the ids in them */

	/* Each word has a pointer for the user, which starts as NULL, and is freed when the memory has a new owner. */
	void (*touch)(struct watch *watch, void **word, const struct touch *touch);
	void (*free_word)(void *word);
	void (*ordered)(struct watch *watch, const struct event *event);
};

static inline struct watch *watch_of(struct observer *observer)
{
	return CONTAINER_OF(observer, struct watch, observer);
}

static inline bool is_write(enum access_kind kind)
{
	return kind != ACCESS_READ && kind != ACCESS_ATOMIC_READ;
}

static inline struct range overlap_of(uint64_t word, unsigned mask)
{
	return (struct range){ word + __builtin_ctz(mask), __builtin_popcount(mask) };
}

static inline bool is_same_statement(const struct call_path *a, const struct call_path *b)
{
	return a && b ? a->shown->function == b->shown->function && a->shown->site == b->shown->site : a == b;
}

/* `watched` has a bit to each byte, as a scan's result does. */
struct error *watch_replay(struct watch *watch, const struct pages *watched, const char *stage);

/* Visits the words of a range of the current thread's that have a pointer, with the bytes that are in the range. */
void watch_visit(struct watch *watch, struct range range, void (*visit)(void *word, uint8_t mask));
