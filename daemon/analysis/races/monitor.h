/*
 * An observer that attends only to some bytes, and so can afford to note who accesses them, from where, with what value
 * and under which locks. Its user gets each access a word at a time, and may keep state with each word.
 */
#pragma once

#include "daemon/analysis/openmp/declared_order.h"
#include "daemon/memory/objects.h"

/* The longest value that is kept. */
#define MONITORED_BYTES_MAX 32

struct monitored_access {
	const struct call_path *path; /* NULL if no prepared code was on the stack */
	const struct thread *thread;
	enum access_kind kind;
	segment_id segment;
	uint64_t clock; /* of its thread's own stream, or 0 in a signal handler */
	struct range range;
	bool has_bytes;
	uint8_t bytes[MONITORED_BYTES_MAX];
	char **locks; /* the names of those held, ending with NULL. Equal lists, and equal locks, are equal pointers */
	struct declared_position declared; /* in the order that OpenMP's constructs declare */
};

/* The part of an access that is in one aligned word. The masks have a bit to a byte. */
struct word_access {
	const struct monitored_access *access;
	uint64_t word;	 /* its address */
	uint8_t mask;	 /* the monitored bytes that it touches */
	uint8_t checked; /* the same, without those on which an annotation says to ignore races */
};

/* Two accesses that race. The later is the one that the current thread is making. */
struct access_pair {
	const struct monitored_access *earlier, *later;
	struct range overlap;	       /* the bytes of one word that both touch */
	const struct objects *objects; /* to name those */
};

/* The user sets the first four members, and the rest start as zeros. */
struct access_monitor {
	/* *state is the user's own for the word. It starts as NULL, and is freed when the memory gets a new owner. */
	void (*on_word)(void *context, void **state, const struct word_access *part);
	void (*free_state)(void *state);
	void *context;
	struct declared_order *declared; /* may be NULL */

	struct pages pages;
	struct objects objects;
	struct range renewed;  /* the memory that the event at hand gives a new owner */
	struct map lock_names; /* by the id of a lock, and its mode */
	struct map lock_lists; /* by a hash of those */
};

/* Adds its observers to a replay's options. A page of `monitored` has a bit for each byte: see is_racy(). */
void monitor_observe(struct access_monitor *monitor, const struct pages *monitored, struct replay_options *options);

/* After the replay: frees the state of each word, and the monitor's own. */
void monitor_clear(struct access_monitor *monitor);

/* Visits each word that has a state in a range of the current thread's private memory, with its bytes in the range. */
void monitor_visit(struct access_monitor *monitor, struct range range, void (*visit)(void *state, uint8_t mask));

static inline bool is_write(enum access_kind kind)
{
	return kind != ACCESS_READ && kind != ACCESS_ATOMIC_READ;
}

/* The bytes of a word that a mask without holes stands for. */
static inline struct range overlap_of(uint64_t word, unsigned mask)
{
	return (struct range){ word + __builtin_ctz(mask), __builtin_popcount(mask) };
}

static inline bool is_same_statement(const struct call_path *a, const struct call_path *b)
{
	return a && b ? a->shown->function == b->shown->function && a->shown->site == b->shown->site : a == b;
}
