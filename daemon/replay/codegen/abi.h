/*
 * What compiled code expects of the replay that runs it. The code holds no address of the worker's, so that it can be
 * cached: it gets the replay's variables in struct registers, and calls back through struct hooks.
 */
#pragma once

#include "daemon/replay/codegen/steps.h"

/* The variables of the stream that is running. */
struct registers {
	uint64_t clock; /* ticks as the recorded thread's did */
	uint64_t due;	/* the clock of the log's next entry. Until `clock` gets there, the log has nothing to say */
	uint8_t *mirror;
	uint64_t round; /* with VARIANT_SCAN: see "The filter" below */
	struct frame *frame;
	uint64_t digest;	      /* a hash of the arguments of the current call, to compare with the postlog */
	uint64_t last_local;	      /* the address of the last local, which picks the slot for that of the next */
	const struct image *image;    /* that of a callee which makes its own frame */
	struct step_counter *counter; /* never NULL */

	/* Compiled code does not look at these. */
	struct replay *replay;
	struct thread *thread;
	struct stream_replay *stream;
	const struct observers *observers;
};

struct hooks;

/*
 * A function as it is replayed. It returns true if an exception or a jump is unwinding the stack.
 *
 * `resumed` is NULL for a call. Otherwise it holds where to go on from, and then the values that cross between blocks.
 * For optimised code that is the number of a site that ticks at the head of a loop. For baseline code it is that of a
 * safepoint, and the code goes on using the memory.
 *
 * Only the optimised code of a scan may be given `call_slots`. Then `frame` is the caller's, and it makes its own.
 */
typedef bool native_function(struct registers *registers, const struct hooks *hooks, struct frame *frame,
			     uint8_t *resumed, uint8_t *call_slots);

#define RECENT_WORDS 4096
#define RECENT_ROUND_SHIFT 47

/* Each takes the number of the site first. Where one returns bool, true means that the function must unwind. */
struct hooks {
	/* A load yields where its bytes are. A store has been made in the mirror by the time that it is reported. */
	const uint8_t *(*load)(uint32_t site, uint64_t address, uint64_t size);
	void (*store)(uint32_t site, uint64_t address, uint64_t size);
	void (*copy)(uint32_t site, uint64_t to, uint64_t from, uint64_t size);
	void (*fill)(uint32_t site, uint64_t to, uint64_t byte, uint64_t size);
	void (*bulk_copy)(uint32_t site, uint64_t to, uint64_t from, uint64_t size);
	void (*bulk_fill)(uint32_t site, uint64_t to, uint64_t byte, uint64_t size);
	void (*atomic_begin)(uint32_t site, uint64_t address, uint64_t size, uint8_t *value); /* gives what it read */
	void (*atomic_end)(uint32_t site, const uint8_t *value);			      /* takes what it wrote */
	void (*logged_value)(uint32_t site, uint8_t *value); /* gives a result that replay cannot compute */
	void (*expose)(uint32_t site, const uint8_t *arguments);
	uint64_t (*local)(uint32_t site, uint64_t size); /* yields the address of a local that is not private */

	/* An access that passed the filter. These have LLVM's preserve_most convention; the size is the low byte. */
	void (*scan_load)(uint64_t address, uint64_t site_and_size);
	void (*scan_store)(uint64_t address, uint64_t site_and_size);

	bool (*tick)(uint32_t site); /* only when the clock is due */
	bool (*call)(uint32_t site, uint8_t *call_slots, uint64_t target);

	/* The same for a function of the unit, with its number. It fills in image->bindings and image->direct. */
	bool (*call_own)(uint32_t site, uint8_t *call_slots, uint64_t target, uint64_t callee);
	bool (*trap)(uint32_t site);
	uint32_t (*land)(uint32_t site,
			 uint8_t *call_slots); /* yields the site to go on from, or 0 to unwind further */
	void (*step)(uint32_t site, uint64_t value);
	void (*breakpoint)(uint32_t site);
	void (*line)(uint32_t site);
	native_function *(*tier_up)(
		uint32_t site); /* the function is hot: yields optimised code to go on in, or NULL */

	/* Optimised code of VARIANT_ACCESSES does not report loads of these words. Each is an address plus `round`. */
	struct {
		uint64_t round;
		uint64_t words[RECENT_WORDS];
	} recent;
};

/*
 * The filter. In a scan, an access matters only if it is the thread's first of its kind to that word since the thread
 * last synchronised. Such a stretch is a *round*. Just below each mirror are two direct-mapped tables: the words that
 * were read or written, and the words that were written. An entry is the word's address with the round above it, so
 * starting a round empties both.
 */
#define FILTER_TABLE_SIZE (128 << 10)
#define FILTER_READS (-2 * FILTER_TABLE_SIZE)
#define FILTER_WRITES (-FILTER_TABLE_SIZE)
#define FILTER_SIZE (2 * FILTER_TABLE_SIZE)
#define ROUND_SHIFT 47

/* Optimised code uses this for the round while the clock is due, so that every access calls its hook. */
#define ROUND_WHEN_DUE 1
