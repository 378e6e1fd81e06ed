/* What was seen of the unprepared processes, as one sequence of operations. sampled_run.h reads it from a recording. */
#pragma once

#include "common/map.h"
#include "daemon/analysis/query.h"
#include "daemon/order/order.h"
#include "daemon/store/samples.h"

struct sampled_thread {
	uint32_t number;
	int32_t pid;
	int32_t tid;
	const char *name;
	const struct operation *birth; /* the operation by which another thread created it, if that was seen */
	struct operation *last;	       /* its last chained operation: see operation_is_chained() */
};

/* A sample, or else an event of the kernel. */
struct operation {
	uint64_t stamp;
	struct sampled_run *run;
	struct sampled_thread *thread;	     /* NULL for a value that the recorder read */
	const struct sampled_window *window; /* NULL outside them all */
	const struct sample *sample;
	const struct kernel_event *kernel;

	/* Its neighbours among the chained operations of its thread in its window. */
	struct operation *previous;
	struct operation *next;
	bool precedes_wake; /* the thread wakes a futex before its next chained operation */
};

typedef ARRAY(struct sampled_thread *) sampled_thread_list;

struct sampled_run {
	struct query *query;
	struct sample_set samples;
	sampled_thread_list threads;	    /* by number */
	ARRAY(struct operation) operations; /* by stamp */
	struct map atomics; /* from a location / 8 to the mask of the bytes of that word that synchronise */

	/* What places.c has read of the executables and libraries so far. */
	struct type_pool *types;
	struct map binaries;	     /* from a module's id to its struct binary */
	ARRAY(uint8_t *) elf_images; /* the bytes that those read from */
	struct map places;	     /* from a module and an address to its struct frame_places */
};

/*
 * Whether the operation shows that its thread's previous call has returned. A page fault, or a futex call that libc
 * makes, does not: it may happen within that call.
 */
static inline bool operation_is_chained(const struct operation *operation)
{
	return operation->sample || operation->kernel->kind == PROBE_SEMOP || operation->kernel->kind == PROBE_CLONE;
}

static inline bool operation_is_access(const struct operation *operation)
{
	return operation->sample && (operation->sample->kind == SAMPLE_READ || operation->sample->kind == SAMPLE_WRITE);
}

static inline bool operation_writes(const struct operation *operation)
{
	return operation->sample &&
	       (operation->sample->kind == SAMPLE_WRITE || operation->sample->kind == SAMPLE_ATOMIC);
}

static inline bool ranges_overlap(location first, uint64_t first_size, location second, uint64_t second_size)
{
	return first < second + second_size && second < first + first_size;
}

/* The mask of the bytes that a sample covers, of the 8 that start at the location `word` * 8. */
static inline uint8_t bytes_in_word(const struct sample *sample, uint64_t word)
{
	uint64_t start = MAX(sample->location, word * 8), end = MIN(sample->location + sample->size, word * 8 + 8);

	return start < end ? ((1u << (end - start)) - 1) << start % 8 : 0;
}

/* Whether an access is to bytes that are used as an atomic, or a futex, anywhere in the recording. */
static inline bool operation_is_atomic(const struct operation *operation)
{
	uint64_t word = operation->sample->location / 8;

	return operation->sample->size <= SAMPLE_VALUE_MAX &&
	       map_get(&operation->run->atomics, word) & bytes_in_word(operation->sample, word);
}
