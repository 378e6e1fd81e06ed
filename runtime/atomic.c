/* Puts atomic operations in order, by making each under the lock of its stripe. */
#include "runtime/effects.h"
#include "runtime/event_entry.h"
#include "runtime/hook_x86_64.h"
#include "runtime/stamp.h"

#define SPINS_BEFORE_YIELDING 64

/* An owner that holds a stripe for longer is dead or stopped. */
#define STRIPE_TIMEOUT_NS 500000000

/* Returns false if it had to take the stripe from its owner. */
static bool await_stripe(struct stripe *stripe)
{
	uint64_t seen = 0, since = 0;

	for (unsigned spins = 0;; spins++) {
		uint64_t word = __atomic_load_n(&stripe->word, __ATOMIC_RELAXED);

		if (!(word & 1) && !(__atomic_fetch_or(&stripe->word, 1, __ATOMIC_ACQUIRE) & 1))
			return true;
		if (spins < SPINS_BEFORE_YIELDING) {
			__builtin_ia32_pause();
			continue;
		}
		if (word != seen) {
			seen = word;
			since = real_time();
		} else if (real_time() - since > STRIPE_TIMEOUT_NS) {
			return false;
		}
		KERNEL(sched_yield, 0);
	}
}

void atomic_enter(uintptr_t address)
{
	entry_prepare(self.stream, ATOMIC_SIZE_MAX); /* so as not to wait for the recorder under the lock */

	struct stripe *stripe = stripe_of(address);
	bool is_interrupted = self.stripe == stripe;

	self.stamp = stamp_floor() - 1; /* any reading of the time comes before the lock is taken */
	self.stripe = stripe;
	self.holds_stripe = !is_interrupted && (likely(!(__atomic_fetch_or(&stripe->word, 1, __ATOMIC_ACQUIRE) & 1)) ||
						await_stripe(stripe));
	self.busy++; /* a wide operation is a call to libatomic */
}

static void take_stamp(uint64_t flags)
{
	uint64_t last = __atomic_load_n(&self.stripe->word, __ATOMIC_RELAXED) >> 1;

	self.stripe->written += !!(flags & ATOMIC_WRITES);
	self.stamp = (last > self.stamp ? last : self.stamp) + 1;
}

/* The operation is logged first. Otherwise a snapshot could hold what followed from it, and not itself. */
static ALWAYS_INLINE void leave_stripe(uintptr_t address)
{
	uint64_t word = __atomic_load_n(&self.stripe->word, __ATOMIC_RELAXED);

	while (!__atomic_compare_exchange_n(&self.stripe->word, &word,
					    (word >> 1 > self.stamp ? word >> 1 : self.stamp) << 1, true,
					    __ATOMIC_RELEASE, __ATOMIC_RELAXED))
		;
	self.stripe = NULL;
	self.busy--;
	if (unlikely(!self.holds_stripe))
		log_simple_event(EVENT_GAP, address, 0);
}

void atomic_leave(uintptr_t address, uint64_t size, uint64_t flags)
{
	take_stamp(flags);
	write_event(self.stream, &(struct event){ EVENT_ATOMIC_CALL, self.stamp, address, { size, flags } });
	leave_stripe(address);
}

HOOK(atomic_begin)(uintptr_t address)
{
	if (entry_prepare(self.stream, ATOMIC_SIZE_MAX))
		atomic_enter(address);
}

static ALWAYS_INLINE uint8_t *log_atomic(uint64_t site, uint64_t address, uint64_t size, uint64_t flags)
{
	struct stream *stream = self.stream;
	uint8_t *out = entry_begin(stream, ENTRY_ATOMIC, size);

	if (!out)
		return NULL;
	out = put_address(put_stamp(put_varint(out, site), stream, self.stamp), stream, address);
	out = put_varint(put_varint(out, size), flags);
	if (flags & ATOMIC_READS)
		out = size <= 8 ? put_near(out, stream->bases, base_by_hash(address), first_of_blob())
				: put_blob(out, __ppd_handshake.blob, size);
	entry_end(stream, out);
	return stream->writer.next;
}

/* A thread that spins would otherwise fill the log. */
static bool repeats_last_entry(const struct atomic_load *load, uint64_t size, uint64_t flags)
{
	const struct atomic_load *last = &self.stream->last_load;

	return !(flags & ATOMIC_WRITES) && size <= 8 && last->end == load->end && last->address == load->address &&
	       last->shape == load->shape && last->value == load->value && last->written == load->written;
}

HOOK(atomic_end)(uintptr_t address, uint64_t size, uint64_t flags, uint64_t site)
{
	struct stripe *stripe = self.stripe;

	if (!stream_is_recorded(self.stream))
		return;

	struct atomic_load load = { self.stream->writer.next, address, size << 8 | flags, first_of_blob(),
				    stripe->written };
	take_stamp(flags);
	if (unlikely(!self.holds_stripe) || !repeats_last_entry(&load, size, flags)) {
		load.end = log_atomic(site, address, size, flags);
		self.stream->last_load = load;
	}
	leave_stripe(address);
}

HOOK(fence)(uint64_t flags, uint64_t site)
{
	if (!stream_is_recorded(self.stream))
		return;
	self.stamp = stamp_floor();
	log_atomic(site, 0, 0, flags);
}

/* Dormant code logs what an operation releases before it, and what it acquires after. That never loses an edge. */
HOOK(dormant_atomic)(uintptr_t address, uint64_t flags)
{
	log_event(&(struct event){ .kind = address ? EVENT_ATOMIC_CALL : EVENT_FENCE,
				   .object = address,
				   .operands = { 0, flags } },
		  STAMP_BY_OBJECT);
}
