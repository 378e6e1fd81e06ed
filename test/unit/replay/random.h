/* Random numbers that are the same in every run, and checks on whole blocks of bytes. */
#pragma once

#include "common/map.h"
#include "test/unit/common/support.h"

static inline uint64_t random_word(void)
{
	static uint64_t calls;

	return hash_mix(1, ++calls);
}

static inline uint64_t random_below(uint64_t count)
{
	return random_word() % count;
}

/* From 1 to 2 to the power of `bits`. Each order of magnitude is as likely as any other. */
static inline size_t random_size(unsigned bits)
{
	return 1 + random_below(1ull << random_below(bits + 1));
}

static inline void fill_with_noise(uint8_t *bytes, size_t size, uint64_t seed)
{
	for (size_t i = 0; i < size; i++)
		bytes[i] = noise_at(seed, i);
}

static inline bool holds_only(const uint8_t *bytes, size_t size, uint8_t byte)
{
	return bytes[0] == byte && !memcmp(bytes, bytes + 1, size - 1);
}
