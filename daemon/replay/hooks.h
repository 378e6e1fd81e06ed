/* What replayed code calls. It reaches them through a table, so the code holds no address of the worker's. */
#pragma once

#include "daemon/replay/replay.h"

#define RECENT_WORDS 4096
#define RECENT_ROUND_SHIFT 47

/* With VARIANT_ACCESSES, optimised code does not report loads of these words. Each is an address plus `round`. */
struct recent {
	uint64_t round;
	uint64_t words[RECENT_WORDS];
};

struct hooks;

/*
 * A function as it is replayed. It returns true if it is unwinding.
 *
 * `resumed` is NULL for a call. Otherwise it holds where to go on from, and then the values that cross between blocks.
 * For optimised code that is the number of a site that ticks at the head of a loop. For baseline code it is that of a
 * safepoint, and the code goes on using the memory.
 *
 * Only the optimised code of a scan may be given a `call_slots`. Then `frame` is the caller's, and the code makes its
 * own.
 */
typedef bool native_function(struct registers *registers, const struct hooks *hooks, struct frame *frame,
			     uint8_t *resumed, uint8_t *call_slots);

/* Each takes the site first. Where one returns bool, true means that the function must unwind. */
struct hooks {
	/* memory.c. A load yields where its bytes are. A store has been made by the time that it is reported. */
	const uint8_t *(*load)(uint32_t site, uint64_t address, uint64_t size);
	void (*store)(uint32_t site, uint64_t address, uint64_t size);

	void (*shard_load)(uint64_t address, uint64_t site_and_size); /* see access_log.h */
	void (*shard_store)(uint64_t address, uint64_t site_and_size);

	void (*copy)(uint32_t site, uint64_t to, uint64_t from, uint64_t size);
	void (*fill)(uint32_t site, uint64_t to, uint64_t byte, uint64_t size);
	void (*bulk_copy)(uint32_t site, uint64_t to, uint64_t from, uint64_t size);
	void (*bulk_fill)(uint32_t site, uint64_t to, uint64_t byte, uint64_t size);
	void (*atomic_begin)(uint32_t site, uint64_t address, uint64_t size, uint8_t *value);
	void (*atomic_end)(uint32_t site, const uint8_t *value);
	void (*observe)(uint32_t site, uint8_t *value);
	void (*expose)(uint32_t site, const uint8_t *arguments);
	uint64_t (*local)(uint32_t site, uint64_t size); /* yields its address */

	/* control.c */
	bool (*tick)(uint32_t site); /* only when the clock has reached `due` */
	bool (*call)(uint32_t site, uint8_t *call_slots, uint64_t target);
	/* The same for a function of the unit, with its number. It sees to image->bindings and image->direct. */
	bool (*call_own)(uint32_t site, uint8_t *call_slots, uint64_t target, uint64_t callee);
	bool (*trap)(uint32_t site);
	uint32_t (*land)(uint32_t site,
			 uint8_t *call_slots); /* yields the site to go on from, or 0 to unwind further */
	void (*step)(uint32_t site, uint64_t value);
	void (*breakpoint)(uint32_t site);
	void (*line)(uint32_t site);
	native_function *(*tier_up)(uint32_t site); /* yields better code to go on in, or NULL */

	struct recent recent;
};

extern struct hooks hooks;

void add_memory_hooks(const struct observer *observer);

/* Optimised code need not report loads of this word, until the order moves on. */
static inline void overlook_loads(uint64_t address)
{
	hooks.recent.words[address / 8 % RECENT_WORDS] = ALIGN_DOWN(address, 8) + hooks.recent.round;
}

/* The order has moved on. So the next access to each word counts as a first one, and the observer sees the next step.
 */
static inline void forget_accesses(void)
{
	now.counter->limit = 0;
	hooks.recent.round += 1ull << RECENT_ROUND_SHIFT;
	if (unlikely(!hooks.recent.round))
		memset(hooks.recent.words, 0xff, sizeof(hooks.recent.words));
}
