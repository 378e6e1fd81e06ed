/*
 * Silent calls: those to a few of libc's functions that only read a little memory. Where the mirror agrees with that
 * memory, the runtime takes the result from the mirror, ticks the clock and logs nothing. Replay does the same.
 *
 * Replay knows such a function by its address, which must be in its slot. An ENTRY_VALUE at SITE_OUTSIDE, whose
 * word is the enum silent_function, puts it there during a call that is logged in full.
 */
#pragma once

#include <emmintrin.h>
#include <stdbool.h>

#include "proto/prelog.h"

/* A call that reads more from either place is logged. */
#define SILENT_SIZE_MAX 256

static inline uint32_t silent_slot(enum silent_function function)
{
	return SLOT_COUNT - 1 - function;
}

/* What the slot holds for a function at `address`. It is scrambled, so that no site that shares the slot has it. */
static inline uint64_t silent_mark(uint64_t address)
{
	return address ^ 0x5eb1c9a73f04d268;
}

struct silent_outcome {
	uint64_t size; /* that it read from the first argument, and unless it is strlen from the second */
	uint64_t result;
};

/* `arguments` are as the function takes them. Returns false if it would read too much. */
static inline bool silent_evaluate(enum silent_function function, const uint8_t *mirror, const uint64_t *arguments,
				   struct silent_outcome *outcome)
{
	bool is_text = function >= SILENT_STRCMP, is_length = function == SILENT_STRLEN;
	const uint8_t *a = mirror + (uint32_t)arguments[0], *b = is_length ? a : mirror + (uint32_t)arguments[1];
	uint64_t limit = function == SILENT_STRCMP || is_length ? UINT64_MAX : arguments[2], equal = 0;

	while (equal < limit) {
		__m128i x = _mm_loadu_si128((const void *)(a + equal)), y = _mm_loadu_si128((const void *)(b + equal));
		unsigned stops = (uint16_t)~_mm_movemask_epi8(_mm_cmpeq_epi8(x, y));

		if (equal == SILENT_SIZE_MAX)
			return false;
		if (is_text)
			stops |= _mm_movemask_epi8(_mm_cmpeq_epi8(x, _mm_setzero_si128()));
		equal += __builtin_ctz(stops | 1u << sizeof(x));
		if (stops)
			break;
	}
	if (equal >= limit)
		*outcome = (struct silent_outcome){ limit, 0 };
	else
		*outcome = (struct silent_outcome){ equal + 1, is_length ? equal : (uint32_t)(a[equal] - b[equal]) };
	return true;
}
