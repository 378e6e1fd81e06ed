/*
 * Chooses the stamps of events: see proto/event.h.
 *
 * Addresses are hashed onto *stripes* in the arena. A stripe's word holds the last stamp of its addresses, above a lock
 * bit.
 */
#pragma once

#include "runtime/kernel.h"
#include "runtime/stream.h"

/* Reading the time is slow, and stamps need only agree with happened-before. So it is read after this many ticks. */
#define TICKS_WITHOUT_TIME 4096

static inline uint64_t stamp_by_time(void)
{
	uint64_t now = real_time();

	self.is_stale = self.has_blocked = false;
	self.stamp_clock = *stream_clock(self.stream);
	return self.stamp = now > self.stamp ? now : self.stamp + 1;
}

/* The least stamp that the thread's next event may have. */
static inline uint64_t stamp_floor(void)
{
	if (unlikely(self.is_stale || *stream_clock(self.stream) - self.stamp_clock > TICKS_WITHOUT_TIME))
		return stamp_by_time();
	return self.stamp + 1;
}

static inline struct stripe *stripe_of(uint64_t address)
{
	return &self.stream->capture->arena->stripes[(address >> 4) % ARENA_STRIPES];
}

static inline uint64_t stamp_after(uint64_t stripe_word, uint64_t floor)
{
	return (stripe_word >> 1) < floor ? floor : (stripe_word >> 1) + 1;
}

/* Stamps an operation after the earlier ones of its stripe. */
static inline uint64_t stamp_after_stripe(const struct stripe *stripe, uint64_t floor)
{
	return self.stamp = stamp_after(__atomic_load_n(&stripe->word, __ATOMIC_ACQUIRE), floor);
}

/* The same, and before the later ones. It keeps the stripe's lock bit. */
static inline uint64_t stamp_by_stripe(struct stripe *stripe, uint64_t floor)
{
	uint64_t word = __atomic_load_n(&stripe->word, __ATOMIC_RELAXED), stamp;

	do
		stamp = stamp_after(word, floor);
	while (!__atomic_compare_exchange_n(&stripe->word, &word, stamp << 1 | (word & 1), true, __ATOMIC_ACQ_REL,
					    __ATOMIC_RELAXED));
	return self.stamp = stamp;
}
