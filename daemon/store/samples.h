/* What a recording holds on unprepared processes, which the sampler saw in windows. */
#pragma once

#include "common/array.h"
#include "daemon/store/recording.h"

/* Recordings hold these numbers: add at the end. */
enum sample_kind {
	/* Accesses, stamped before they happen. */
	SAMPLE_READ,
	SAMPLE_WRITE,
	SAMPLE_ATOMIC,	 /* stamped after it. The size is 0 if its address is not known */
	SAMPLE_PROGRESS, /* the thread has come this far, and may be about to do an atomic operation */
	SAMPLE_VALUE,	 /* the recorder read these bytes itself. It belongs to no thread */
	SAMPLE_FREE,	 /* the range is about to get a new owner */

	/* Calls, stamped at their entry. They have returned by the thread's next sample. */
	SAMPLE_LOCK,
	SAMPLE_TRY_LOCK, /* or any call that may fail to take it */
	SAMPLE_READ_LOCK,
	SAMPLE_TRY_READ_LOCK,
	SAMPLE_UNLOCK,
	SAMPLE_CONDITION_WAIT, /* a SAMPLE_UNLOCK comes before it and a SAMPLE_LOCK after, at its stamp */
	SAMPLE_CONDITION_SIGNAL,
	SAMPLE_SEMAPHORE_WAIT,
	SAMPLE_SEMAPHORE_POST,
	SAMPLE_BARRIER,
	SAMPLE_ONCE,
	SAMPLE_JOIN, /* the address is the pthread_t */

	/* System calls, as enum probe_call describes them. The address is the first operand. */
	SAMPLE_SEND,
	SAMPLE_RECEIVE,
	SAMPLE_READY,
	SAMPLE_EXIT,
	SAMPLE_REAP,
	SAMPLE_RESUME,
	SAMPLE_FUTEX_WAIT, /* these two are from outside libc. A wait is stamped after it, and a wake before */
	SAMPLE_FUTEX_WAKE,
	SAMPLE_KINDS
};

enum sample_flags {
	SAMPLE_HAS_VALUE = 1, /* what was read or written; for an atomic operation, what it left */
	SAMPLE_UPDATE = 2,    /* the write of an instruction that read the old value too */
	SAMPLE_COUNTS = 4,    /* an atomic operation that only adds, and so cannot take a lock */
	SAMPLE_HAS_SLOT = 8,  /* `slot` is set */
};

#define SAMPLE_VALUE_MAX 16

/* Stored as it is in memory, little-endian. */
struct sample {
	uint64_t stamp;
	uint64_t address;
	uint64_t location; /* the same in all the processes that share the byte: see proto/location.h */
	uint8_t value[SAMPLE_VALUE_MAX];
	uint64_t pointer; /* what the address was computed from, or 0 */
	uint32_t size;
	int32_t pid;
	int32_t tid;
	uint32_t image; /* numbers the programs that the processes ran, from 1 */
	uint32_t frame; /* of the instruction or call, or 0 */
	int32_t slot;	/* `pointer` was loaded from this offset from the frame pointer */
	uint8_t kind;
	uint8_t flags;
	uint8_t pointer_register; /* enum probe_register */
	uint8_t unused[5];
};

_Static_assert(sizeof(struct sample) == 80, "recordings hold this layout");

/* Why a window may have missed synchronisation, so that the races in it are only possible. */
enum window_doubts {
	DOUBT_UNPROBED = 1,  /* some code that may synchronise had no probes */
	DOUBT_UNSETTLED = 2, /* atomics or futexes were met in functions whose other accesses had no probes yet */
	DOUBT_RESHAPED = 4,  /* code was loaded, or shared memory was unmapped */
};

/* A time in which all of one set of probes were in place, and none of their events was lost. */
struct sampled_window {
	uint64_t start;
	uint64_t end;
	uint32_t doubts;
	struct sample *samples; /* each thread's are in order */
	size_t count;
};

/* An executable or a shared library. */
struct sampled_module {
	const char *path;
	const char *hint; /* how to get its debug information, or "" if the recording has that */
};

enum module_part {
	PART_BINARY,
	PART_DEBUG,	 /* a separate debug file */
	PART_SUPPLEMENT, /* the debug information that it shares with others */
	MODULE_PARTS
};

/* A module as one process image had it loaded. */
struct sampled_loading {
	uint32_t image;
	uint32_t module;
	uint64_t bias; /* what the image adds to the module's addresses */
};

struct sampled_task {
	int32_t pid;
	int32_t tid;
	const char *name;
};

struct sampled_frame {
	uint32_t caller;  /* an earlier frame, or 0 */
	uint32_t module;  /* 0 if the code is in none */
	uint64_t address; /* in the module, within the instruction */
};

/* A thread in a deadlock. It waits for the next of its cycle, and the last for the first. */
struct sampled_waiter {
	uint32_t cycle;
	int32_t pid;
	int32_t tid;
	uint32_t image;
	uint32_t frame;
	uint64_t mutex; /* its address, or 0 for a join */
};

/* A module or frame with the id N is item N - 1. All the ids that are held here are valid. */
struct sample_set {
	ARRAY(struct sampled_module) modules;
	ARRAY(struct sampled_loading) loadings;
	ARRAY(struct sampled_task) tasks;
	ARRAY(struct sampled_frame) frames;
	ARRAY(struct sampled_waiter) waiters;
	ARRAY(struct sampled_window) windows;
};

/* Reads all but the windows. `set` must be zeroed, and cleared even after a failure. */
struct error *sample_set_read(struct sample_set *set, const struct recording *recording);
struct error *sample_set_read_windows(struct sample_set *set, const struct recording *recording);
void sample_set_clear(struct sample_set *set);

/* *bytes is NULL if the recording lacks the file; otherwise the caller frees it. */
struct error *sample_set_read_file(const struct recording *recording, uint32_t module, enum module_part part,
				   uint8_t **bytes, size_t *size);
