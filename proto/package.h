/*
 * The emulation package: a unit's unoptimised IR, in which the pass has marked what it logs.
 *
 * Replay follows the marks and decides nothing by itself, so the two cannot disagree. A site is the
 * position of an instruction in its function, counted from 1.
 *
 * A package is plain bitcode, whose first blocks name the version of LLVM and the target triple.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "proto/prelog.h"

/*
 * An integer constant of this name holds the package's version. One without it has version 1, as release 0.1.0 wrote:
 * there, each debug record takes up the number of a site too, as if it were an instruction.
 */
#define PACKAGE_VERSION_NAME "ppd.version"
#define PACKAGE_VERSION 2

/* Arrays of pointers: the functions that shake hands, and the globals whose addresses the code uses. */
#define PACKAGE_ENTRIES "ppd.entries"
#define PACKAGE_SYMBOLS "ppd.symbols"

/* Attributes of functions. The value of the second says why the function could not be prepared. */
#define PACKAGE_PREPARED "ppd-prepared"
#define PACKAGE_UNPREPARED "ppd-unprepared"

/* Metadata on an instruction: one integer, its role and MARK_TICK. Without it the role is ROLE_PLAIN. */
#define PACKAGE_MARK "ppd"

/*
 * Metadata on the branch that closes a loop, in a unit that uses OpenMP: the hints of its `llvm.loop`, which the
 * optimiser must not see. They tell which loops are SIMD loops.
 */
#define PACKAGE_LOOP "ppd.loop"

/*
 * A safepoint lies just before a tick: the one after a call or a landing pad that has this metadata, or the one at the
 * start of a block whose terminator has the second. Each holds the safepoint's number in its function, from 1.
 *
 * On a function, the first holds an array for each safepoint, with three numbers for each variable that is alive there:
 * its id, and if it is or holds a pointer into a private local, that local's id and the offset. ENTRY_RESUME has the
 * other variables in that order: each value, or the contents of each private local, at the next multiple of 8 bytes.
 */
#define PACKAGE_SAFEPOINT "ppd.safepoint"
#define PACKAGE_LOOP_SAFEPOINT "ppd.head"

/* Metadata on an instruction: its variable's id. The parameters have the first ids, from 1. */
#define PACKAGE_VARIABLE_ID "ppd.tag"

/* What <ppd/mark.h> calls. Its first argument is a constant string. */
#define MARK_FUNCTION "__ppd_mark"

/* The clock ticks before this instruction, which starts a loop. It also ticks as a function is entered. */
#define MARK_TICK 0x100

/* Recordings hold these numbers: add at the end. */
enum role {
	ROLE_PLAIN,   /* its result follows from its operands */
	ROLE_SKIP,    /* it has no effect that replay needs */
	ROLE_PRIVATE, /* an alloca that nothing else can reach; it starts as zeros */
	ROLE_LOGGED,  /* its result, if it has one, cannot be computed in replay, and is logged */
	ROLE_SYSTEM,  /* the same after a tick, as it may synchronise or change the float mode */
	ROLE_LOAD,    /* this and the next three go through the mirror, unless the memory is private */
	ROLE_STORE,
	ROLE_COPY,	  /* a short memcpy or memmove: one load and one store */
	ROLE_FILL,	  /* a short memset: one store */
	ROLE_BULK_COPY,	  /* the mirror makes the same copy, right or wrong */
	ROLE_BULK_FILL,	  /* and the same fill */
	ROLE_ATOMIC,	  /* an atomic operation or a fence */
	ROLE_CALL_SEALED, /* of this unit's own copy of a prepared function, with no handshake; a tick follows */
	ROLE_CALL_LOCAL,  /* with a handshake, between two ticks */
	ROLE_CALL,	  /* the same, with a digest */
	ROLE_CALL_TWICE,  /* of setjmp or its kin, between two ticks: each return is an ENTRY_LAND */
	ROLE_LAND,	  /* a landing pad: an ENTRY_LAND, then a tick */
	ROLE_RESUME,	  /* a tick, then control leaves for the unwinder */
	ROLE_TRAP,	  /* raises a signal */
	ROLE_DIVIDE,	  /* raises a signal if the processor's division would */
	ROLES
};

/* va_start is followed by a refill of the list, which tells replay where the arguments are. */
#define VA_LIST_SIZE 24

/* The slot for one word of a logged value. A parameter passed by value in memory is a word of site 0. */
static inline uint32_t slot_index(uint32_t function_seed, uint32_t site, uint32_t word)
{
	return (function_seed + site + word * 61) % SLOT_COUNT;
}

/* Where a local is depends on the depth of the stack, for which the address of the local before stands in. */
static inline uint32_t local_slot_index(uint32_t function_seed, uint32_t site, uint64_t last_local)
{
	return (function_seed + site * 2749 + last_local) % SLOT_COUNT;
}

/* FNV-1a. A function's seed is the hash of its name. */
static inline uint32_t name_hash(const char *name, size_t length)
{
	uint32_t hash = 2166136261u;

	for (size_t i = 0; i < length; i++)
		hash = (hash ^ (uint8_t)name[i]) * 16777619u;
	return hash;
}
