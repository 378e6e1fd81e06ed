/*
 * The worker's memory, sorted by how long it lasts and by whether a checkpoint holds it.
 *
 * A checkpoint is a plain copy of a replay's memory, stacks included, and another worker may go on from it. So all that
 * it holds or points to has the same address in every worker: it is here, or in the worker's executable, which is not
 * position-independent.
 *
 * | Memory           | Holds                                                    | Lasts                        |
 * |------------------|----------------------------------------------------------|------------------------------|
 * | the program heap | the recording's tables and the program's code, as loaded | as long as the worker        |
 * | the state heap   | the timeline's replay, with its order, shadow and tracer | until a checkpoint is loaded |
 * | regions          | the stack and the mirror of each stream                  | as long as their stream      |
 * | the query heap   | any other replay, the analyses' work, and the reply      | until the query ends         |
 * | libc's heap      | what is worked out on first use, and kept                | as long as the worker        |
 *
 * No code picks among the last four as it runs. The build gives each file its HEAP: see common/memory.h. So a
 * checkpoint is the whole state heap and the regions, and a new member of the replay's state needs no other change.
 */
#pragma once

#include "common/array.h"
#include "common/error.h"

/* Where compiled code and the heaps start. AddressSanitizer takes the lowest 16 TB, and some of the highest. */
#ifdef __SANITIZE_ADDRESS__
#define SPACE_CODE 0x110000000000ull
#define SPACE_HEAPS 0x300000000000ull
#else
#define SPACE_CODE 0x00f000000000ull
#define SPACE_HEAPS 0x550000000000ull
#endif

/* Up to SPACE_HEAPS, which leaves room for a stack and a mirror to each stream that can be recorded at once. */
#define SPACE_REGIONS 0x130000000000ull

/* A range of the worker's own memory. */
struct extent {
	void *start;
	size_t size;
};

typedef ARRAY(struct extent) extent_list;

/* region.c */

/* Maps zeros at an address, unless something is there. */
bool space_map(uintptr_t address, size_t size);

/* Enough for a mirror, which is the largest. */
#define REGION_SIZE ((4ull << 30) + (2 << 20))

/* A region starts as zeros. `purpose` is for the error. */
struct error *region_take(uint8_t **region, size_t size, const char *purpose);
void region_release(uint8_t *region);

/* The table of the regions that are taken. To restore it: unmap, overwrite it, and map. */
struct extent regions_table(void);
void regions_unmap(void);
struct error *regions_map(void);

static inline bool is_in_region(const void *address)
{
	return (uintptr_t)address - SPACE_REGIONS < SPACE_HEAPS - SPACE_REGIONS;
}

/* heap.c */

/* Between these two, what PPD's own code would take from libc's heap comes from the program heap. */
void program_heap_begin(void);
void program_heap_end(void);

/* Two workers have put the same things at the same addresses in the program heap only if this is equal. */
uint64_t program_heap_fingerprint(void);

/* Empties the state heap, and yields its first block, which is zeroed and has the same address in every worker. */
void *state_heap_restart(size_t root_size);

/* Adds all of the state heap, with its own records. */
void state_heap_list(extent_list *extents);

/* Call it before restoring such an extent. Returns true if the memory was never used, and so holds zeros. */
bool state_heap_provide(struct extent extent);

/* From now on, HEAP_REPLAY is the state heap if `owner` is in that, and otherwise the query heap. */
void replay_heap_follow(const void *owner);

/* Frees all of the query heap. */
void query_heap_clear(void);
