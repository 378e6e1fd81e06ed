/* All that was seen of the unprepared processes, as one sequence of operations. Like an answer, it is never freed. */
#pragma once

#include "common/map.h"
#include "daemon/analysis/answer.h"
#include "daemon/debuginfo/dwarf/binary.h"
#include "daemon/order/order.h"
#include "daemon/store/samples.h"

/* A pair that only the second order separates is a possible race. */
enum order_kind {
	ORDER_SURE,	/* by synchronisation that was seen */
	ORDER_GENEROUS, /* also by whatever may have been synchronisation */
	ORDER_KINDS
};

struct sampled_thread {
	uint32_t number;
	int32_t pid;
	int32_t tid;
	const char *name;
	const struct operation *birth; /* its creator's, if that was seen */
	struct operation *last;
};

/* A sample, or else an event of the kernel. */
struct operation {
	uint64_t stamp;
	struct sampled_thread *task;	     /* NULL for a value that the recorder read */
	const struct sampled_window *window; /* NULL outside them all */
	const struct sample *seen;
	const struct kernel_event *kernel;

	/* The chained operations of its task in its window. */
	struct operation *previous;
	struct operation *next;
	bool precedes_wake; /* the task wakes a futex before its next operation */
};

struct sampled_run {
	struct query *query;
	struct sample_set samples;
	struct type_pool *types;
	struct map binaries; /* by module */
	struct map places;   /* from a module and address to its struct places */
	struct map lines;    /* from a file and line to its text */
	struct map atomics;  /* from a word's location to the mask of its bytes that synchronise */
	ARRAY(struct sampled_thread *) tasks;
	ARRAY(struct operation) operations; /* by stamp */
};

extern struct sampled_run survey;

/* Reads the small tables. */
struct error *sampled_run_open(struct query *query);

/* Reads the windows and the kernel's events. Tasks are numbered after `thread_count` prepared threads. */
struct error *sampled_run_load(uint32_t thread_count);

/* NULL if the recording lacks its file. */
struct binary *sampled_run_binary(uint32_t module);

/* Whether it shows that the task's last call has returned. A fault, or a futex of libc's, may be within that. */
static inline bool operation_is_chained(const struct operation *operation)
{
	return operation->seen || operation->kernel->kind == PROBE_SEMOP || operation->kernel->kind == PROBE_CLONE;
}

static inline bool operation_is_access(const struct operation *operation)
{
	return operation->seen && (operation->seen->kind == SAMPLE_READ || operation->seen->kind == SAMPLE_WRITE);
}

static inline bool operation_writes(const struct operation *operation)
{
	return operation->seen && (operation->seen->kind == SAMPLE_WRITE || operation->seen->kind == SAMPLE_ATOMIC);
}

static inline bool ranges_overlap(location first, uint64_t first_size, location second, uint64_t second_size)
{
	return first < second + second_size && second < first + first_size;
}

/* The mask of the bytes of word number `word` that a sample covers. */
uint8_t bytes_in_word(const struct sample *seen, uint64_t word);

/* Whether an access is to a word that is used as an atomic, or a futex, anywhere in the recording. */
bool operation_is_atomic(const struct operation *operation);

/* describe.c */
#define INLINED_MAX 16

struct places {
	size_t count;
	struct binary_place items[INLINED_MAX]; /* innermost first */
};

const struct places *places_of(uint32_t frame);

/* The innermost place of an operation that is in the user's own code, or else the innermost. */
const struct binary_place *operation_place(const struct operation *operation);
const struct sampled_module *operation_module(const struct operation *operation); /* may be NULL */
bool operations_share_line(const struct operation *first, const struct operation *second);

/* The text of a line without its indentation, or NULL. */
char *place_source(const struct binary_place *place);

Ppd__Place *describe_operation(const struct operation *operation);
void describe_operation_stack(const struct operation *operation, Ppd__Access *access);

/* naming.c */
struct name {
	char *text;		 /* the caller frees it */
	const struct type *type; /* of just those bytes, or NULL */
	bool is_atomic;
	bool is_known;	/* it is more than an address */
	bool is_static; /* it needs no pointer */
};

/* Names the bytes that an operation touched, or with `size` those of a lock or the like. */
struct name name_of_operation(const struct operation *operation, uint64_t size);

/* NULL if the value was not seen. */
char *value_of_operation(const struct operation *operation);

/* "mutex totals_lock" */
char *name_synchronisation(const struct operation *operation);

/* The answers. Each adds to what prepared processes have put into `answer`. */
__attribute__((weak)) struct error *sampled_races(const Ppd__RacesRequest *request, Ppd__Races *answer);
__attribute__((weak)) struct error *sampled_deadlocks(Ppd__Deadlocks *answer);
__attribute__((weak)) struct error *sampled_print(const Ppd__PrintRequest *request, Ppd__Print *answer);
__attribute__((weak)) struct error *sampled_history(const Ppd__HistoryRequest *request, Ppd__History *answer);
__attribute__((weak)) struct error *sampled_flowback(const Ppd__FlowbackRequest *request, Ppd__Graph *answer);
__attribute__((weak)) struct error *sampled_events(const Ppd__EventsRequest *request, Ppd__Events *answer,
						   Ppd__Order *graph);
