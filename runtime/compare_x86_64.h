/* Compares memory without calling libc. */
#pragma once

#include <emmintrin.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SMALLEST_PAGE 4096

/* A vector may reach beyond the end of the data, as long as it stays in the page. */
static inline bool can_load_vector(const unsigned char *at)
{
	return (uintptr_t)at % SMALLEST_PAGE <= SMALLEST_PAGE - sizeof(__m128i);
}

/* The count of the leading bytes that are equal, and in text not zero. It reads no page beyond the next byte's. */
static inline size_t equal_prefix(const unsigned char *a, const unsigned char *b, size_t limit, bool text)
{
	size_t size = 0;

	for (; size < limit && can_load_vector(a + size) && can_load_vector(b + size); size += sizeof(__m128i)) {
		__m128i x = _mm_loadu_si128((const void *)(a + size)), y = _mm_loadu_si128((const void *)(b + size));
		unsigned stops = (uint16_t)~_mm_movemask_epi8(_mm_cmpeq_epi8(x, y));

		if (text)
			stops |= _mm_movemask_epi8(_mm_cmpeq_epi8(x, _mm_setzero_si128()));
		if (stops) {
			size += __builtin_ctz(stops);
			return size < limit ? size : limit;
		}
	}
	while (size < limit && a[size] == b[size] && (a[size] || !text))
		size++;
	return size < limit ? size : limit;
}
