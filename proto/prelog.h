/*
 * The prelog: what a thread could not work out alone, and the contract between the pass that
 * instruments it, the runtime that writes it and the replay that reads it.
 *
 * An entry is its kind in one byte, a varint that advances the clock if that byte has ENTRY_HAS_TICKS, and the fields
 * listed below. A "delta" is a signed difference (see cursor_delta) from the same field of the stream's last entry
 * that had one. A "blob" is a varint length and that many bytes, with trailing zeros left out.
 *
 * A "near" value is a signed difference from one of the stream's bases, which then becomes that value. A byte holds
 * the base's number above NEAR_LENGTH_BITS of length, and that many bytes follow, or 8 if the length is 7. The writer
 * chooses the base. Base 0 is always 0.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "proto/arena.h"
#include "proto/event.h"

enum entry_kind {
	/* site, stamp increase, delta of the line's number in the mirror, a mask byte, the words that it names */
	ENTRY_REFILL = 1,
	/* site, which word of the value, the XOR of that word with what its slot held */
	ENTRY_VALUE,
	/*
	 * site, stamp increase, near object, size, flags, and if it reads the value that was there: near for up to 8
	 * bytes, or else a blob. A fence has size 0. A load that only repeats the stream's last entry is left out.
	 */
	ENTRY_ATOMIC,
	/* function delta, a blob of arguments: unprepared code called a prepared function */
	ENTRY_CALLBACK,
	/* how many ticks ago it was called, two bytes of the postlog hash, a blob of the result: it returned */
	ENTRY_RETURN,
	/* the same, where all that the call did to the program's memory was logged */
	ENTRY_RETURN_MODELLED,
	/* site, how many ticks ago the frame was entered, a blob: control arrived by exception or longjmp */
	ENTRY_LAND,
	/* near address, size: unprepared code read this range */
	ENTRY_READ,
	/* near address, size, whether the mirror now holds the contents: it wrote this range */
	ENTRY_WRITE,
	/* near address, size, near source: it copied a range, and the mirror did the same */
	ENTRY_COPY,
	/* MXCSR in the low 16 bits and the x87 control word above them */
	ENTRY_FLOAT_MODE,
	/*
	 * stamp: a jump out of a handler cut the code short, perhaps in mid-entry. The clock, the deltas, the bases,
	 * the mirror and the slots restart as at ENTRY_EPOCH.
	 */
	ENTRY_RESET,
	/* stamp increase, the package's 8-byte hash, its address, symbol count, first index, a blob of addresses */
	ENTRY_UNIT,
	/*
	 * stamp, the thread's pthread_t. The clock, deltas and bases count from 0 again, this entry's included, and the
	 * mirror, the slots and the postlog restart from zero. Each frame that is under way logs ENTRY_RESUME when it
	 * next runs, so replay can begin here. First in a STREAM_PROCESS, it says that the process was running before.
	 */
	ENTRY_EPOCH,
	/*
	 * the address of the unit, the number of the function among its prepared ones, the safepoint's number, how many
	 * ticks ago the frame was entered or last resumed, and a blob that keeps its zeros: the addresses of the
	 * frame's spill slots, then the variables that are alive. The postlog restarts from zero. A spill slot is a
	 * local of constant size that lives in memory, because it is not private.
	 */
	ENTRY_RESUME,
	/* a near result: short for ENTRY_RETURN from a call at this clock, with no check of the postlog */
	ENTRY_RESULT,
	/* the same for ENTRY_RETURN_MODELLED */
	ENTRY_RESULT_MODELLED,
	/* plus the event's kind: stamp increase, near object, a count, and that many operands */
	ENTRY_EVENT = 32,
};

#define ENTRY_HAS_TICKS 0x80
_Static_assert(ENTRY_EVENT + EVENT_KINDS <= ENTRY_HAS_TICKS, "an entry's kind has seven bits");

#define NEAR_BASES 32
#define NEAR_LENGTH_BITS 3
#define NEAR_LONGEST 7

#define LINE_SIZE 64
#define LINE_WORDS (LINE_SIZE / 8)

/* The mirror is indexed by the low 32 bits of an address. An access that starts inside it may end beyond. */
#define MIRROR_SIZE (1ull << 32)
#define MIRROR_SLACK 8192

/*
 * Replay cannot work out the addresses of locals and thread-locals. So recorded code compares each with a slot of its
 * stream, and logs ENTRY_VALUE if that holds something else. Sites share the slots by hash, which like aliasing in
 * the mirror costs only log.
 */
#define SLOT_COUNT 16384
#define GS_SLOTS (GS_STREAM_PAGE - 8 * SLOT_COUNT)
#define GS_SELF (-8)	    /* identifies the stream to the runtime */
#define GS_LAST_LOCAL (-16) /* the address of the last local that was compared with its slot */

/* __ppd_reload takes an address, and then the site above the size, on the stack. It leaves the value there. */
#define RELOAD_SITE_SHIFT 4

/* See silent.h. Recordings hold these numbers: add at the end. */
enum silent_function {
	SILENT_MEMCMP,
	SILENT_BCMP,
	SILENT_STRCMP,
	SILENT_STRNCMP,
	SILENT_STRLEN,
	SILENT_FUNCTIONS
};

/* The widest atomic operation. */
#define ATOMIC_SIZE_MAX 16

/* Sites count from 1 in each function. A refill on behalf of unprepared code has this one. */
#define SITE_OUTSIDE 0

/* Arguments and results travel in blobs, each value at the next multiple of 8 bytes. */
#define BLOB_MAX 512

/* What MXCSR and the x87 control word hold when a program starts. */
#define FLOAT_MODE_DEFAULT 0x037f1f80u

/*
 * A package that starts with this, in place of bitcode, holds the path of a library. The recorder stores it as
 * one byte, which says whether the library may synchronise unseen, and the path.
 */
#define LIBRARY_MAGIC "\177LIB"

/* One translation unit, as the pass describes it to the runtime. */
struct ppd_unit {
	uint64_t hash; /* of the package */
	const void *package;
	uint64_t package_size;
	const void *const *symbols; /* the addresses of PACKAGE_ENTRIES, then those of PACKAGE_SYMBOLS */
	uint64_t symbol_count;
};

/*
 * Whether a callee is prepared is known only at run time, so caller and callee shake hands through this
 * thread-local. The caller sets `callee` to the address plus the tag of the type that it calls it by. A
 * prepared function that finds its own there clears it. One that finds anything else logs ENTRY_CALLBACK,
 * and puts it back on return. So a caller that finds it still set logs ENTRY_RETURN.
 */
struct ppd_handshake {
	uint64_t callee;
	uint64_t digest;      /* of the arguments of the last call that left its unit */
	uint64_t is_recorded; /* as far as the thread knows. Dormant code tests its low byte before it asks */
	uint8_t blob[BLOB_MAX];
};

/*
 * The state of a running frame during on-stack replacement (OSR): the switch from one copy of its function to another,
 * which docs/internals/safepoints.md explains.
 *
 * The copy that is left passes the state to the runtime as variable arguments, in this order: the safepoint's number;
 * the number of spill slots that stay at their addresses, then the index and the address of each; the number of words
 * of live variables, then those words, as in ENTRY_RESUME.
 */
struct ppd_osr_state {
	uint64_t safepoint;    /* at which the next copy resumes; 0 once the call has returned */
	uint64_t callee;       /* ppd_handshake.callee from before the switch, which is put back on return */
	uint64_t *spill_slots; /* the address of each */
	uint64_t words[];      /* the live variables */
};

#define CALLEE_PREPARED 0 /* prepared code is running */
#define CALLEE_OUTSIDE 1  /* unprepared code is running, and no prepared code called it */
#define CALLEE_TAG_SHIFT 48

/* The digest starts at 0. Each pointer, and each integer of up to 64 bits, is added to this multiple of it. */
#define DIGEST_FACTOR 5

/* The postlog: a running hash of the arguments of outside calls. */
static inline uint64_t postlog_mix(uint64_t hash, uint64_t digest)
{
	return (hash ^ hash >> 32 ^ digest) * 0x9e3779b97f4a7c15;
}

static inline uint16_t postlog_check(uint64_t hash)
{
	return hash >> 48;
}

/* How much of a range lies before the point where its indexes wrap around the mirror. */
static inline uint64_t mirror_run(uint64_t address, uint64_t size)
{
	uint64_t room = MIRROR_SIZE - (uint32_t)address;

	return size < room ? size : room;
}

/* The runtime and replay must do just the same to their mirrors. Each passes its own memmove or memset. */
static inline void mirror_copy(uint8_t *mirror, uint64_t to, uint64_t from, uint64_t size,
			       void *(*move)(void *, const void *, size_t))
{
	for (uint64_t run; size; to += run, from += run, size -= run) {
		run = mirror_run(to, mirror_run(from, size));
		move(mirror + (uint32_t)to, mirror + (uint32_t)from, run);
	}
}

static inline void mirror_fill(uint8_t *mirror, uint64_t to, int byte, uint64_t size, void *(*set)(void *, int, size_t))
{
	for (uint64_t run; size; to += run, size -= run) {
		run = mirror_run(to, size);
		set(mirror + (uint32_t)to, byte, run);
	}
}
