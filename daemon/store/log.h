/* Reads a stream's log entry by entry, with the kernel's events in their places. */
#pragma once

#include "daemon/store/recording.h"
#include "proto/prelog.h"

/* Follows the last entry, at the stream's last clock. */
#define ENTRY_END 0

/* An ENTRY_RESULT is read as an ENTRY_RETURN with this for its postlog check, and likewise the modelled kinds. */
#define POSTLOG_UNCHECKED UINT64_MAX

/* The members that the entry's kind does not have are left as they were. */
struct entry {
	enum entry_kind kind; /* ENTRY_EVENT for every event */
	uint64_t clock;
	uint64_t site;	     /* also a safepoint's number */
	uint64_t address;    /* also a refill's line, a callback's function, a unit's hash, and an epoch's pthread_t */
	uint64_t size;	     /* also a unit's symbol count */
	uint64_t detail;     /* the one other field: a mask, a word's number, an age, a source, a mode, a first index */
	uint64_t value;	     /* a logged value's XOR, the postlog check, a unit's address, or a function's number */
	const uint8_t *blob; /* also a refill's words. It lasts until the next entry is read */
	uint64_t blob_size;
	struct event event; /* of an event or atomic operation. Other entries with a stamp have it here too */
	bool is_from_kernel;
};

struct log;

/* Reads the first entry too. The log updates *entry in place. */
struct error *log_open(struct log **out, struct recording *recording, const struct stream_info *stream,
		       struct entry *entry);
void log_free(struct log *log);
DEFINE_CLEANUP(struct log *, log_free)

struct error *log_next(struct log *log);

/*
 * The log of a STREAM_RUNNING ends at the clock that its thread had published, though the thread may have logged more.
 * After ENTRY_END, the first tells whether it did, and the second reads the next of those entries.
 */
bool log_goes_on(const struct log *log);
struct error *log_next_beyond(struct log *log);

/* The bytes read so far. */
uint64_t log_position(const struct log *log);

/* Copies an entry's blob to `size` bytes, with the zeros that were left out. */
void entry_copy_blob(const struct entry *entry, void *to, size_t size);
