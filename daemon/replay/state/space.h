/*
 * Memory that has the same address in every worker.
 *
 * A checkpoint is a plain copy of a replay's memory, stacks included, and another worker goes on from it. So all that
 * such memory points to must be here, or in the worker's executable, which is not position-independent.
 */
#pragma once

#include "common/array.h"
#include "common/error.h"

#define SPACE_CODE 0x00f000000000ull
#define SPACE_POOLS 0x010000000000ull
#define SPACE_REGIONS 0x130000000000ull
#define SPACE_END 0x550000000000ull /* room for a stack and a mirror to each of ARENA_STREAMS */

/* A range of the worker's own memory. */
struct extent {
	void *start;
	size_t size;
};

typedef ARRAY(struct extent) extent_list;

#define ADD_EXTENT(extents, variable)                                                                                  \
	ARRAY_PUSH(*(extents), (struct extent){ &(variable), sizeof(__typeof__(variable)) })

/* Maps zeros at an address, unless something is there. */
bool space_map(uintptr_t address, size_t size);

/* Regions are for stacks and mirrors. They start as zeros. */
#define REGION_SIZE ((4ull << 30) + (2 << 20))

struct error *region_take(uint8_t **region, size_t size, const char *purpose);
void region_release(uint8_t *region);

/* Adds the record of which regions are taken. Around a restoring of that, call the other two. */
void regions_list(extent_list *extents);
void regions_unmap(void);
struct error *regions_map(void);

/* pool.c: where malloc() and its kin take memory from. The linker sends PPD's own calls there, and no library's. */
enum pool {
	POOL_LIBC,    /* what no checkpoint may point to */
	POOL_PROGRAM, /* what every worker allocates alike as it loads a recording */
	POOL_STATE,   /* what checkpoints hold */
};

/* Returns the pool that was in use. */
enum pool pool_use(enum pool pool);

static inline void pool_usep(const enum pool *pool)
{
	pool_use(*pool);
}

/* Uses a pool up to the end of the block. The block must not yield to another fiber. */
#define USING_POOL(wanted) _cleanup_(pool_usep) _unused_ enum pool outer_pool_ = pool_use(wanted)

/* Two workers have put the same things at the same addresses in POOL_PROGRAM only if this is equal. */
uint64_t pool_fingerprint(void);

/* Adds what POOL_STATE has handed out, and its own records. */
void pool_list(extent_list *extents);

/*
 * Call it before writing to an extent, in case that is a part of POOL_STATE that this worker has not used. Returns
 * true if so. After that, nothing may be allocated from POOL_STATE.
 */
bool pool_provide(struct extent extent);
