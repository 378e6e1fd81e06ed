/* A stream's mirror in a replay: the memory as its thread last saw it, by the low 32 bits of an address. */
#pragma once

#include "daemon/replay/codegen/abi.h"
#include "daemon/replay/state/space.h"

/* It starts as zeros. Below it lies the filter of abi.h, and above it the slots that hold the last logged values. */
struct error *mirror_new(uint8_t **mirror);
void mirror_free(uint8_t *mirror);

/* Zeroes the mirror and the slots. */
void mirror_reset(uint8_t *mirror);

static inline uint64_t *mirror_slots(uint8_t *mirror)
{
	return (uint64_t *)(mirror + MIRROR_SIZE + MIRROR_SLACK);
}

/* After the slots comes a flag for each so many bytes of the mirror. A checkpoint holds the parts that have it set. */
#define MIRROR_USE_UNIT 8192
#define MIRROR_USE_OFFSET (MIRROR_SIZE + MIRROR_SLACK + SLOT_COUNT * sizeof(uint64_t))

/* Sets the flags for a write of at most MIRROR_USE_UNIT bytes. A store's shortcut must, if there are checkpoints. */
static inline void mirror_flag_write(uint8_t *mirror, uint64_t address, uint64_t size)
{
	mirror[MIRROR_USE_OFFSET + (uint32_t)address / MIRROR_USE_UNIT] = true;
	mirror[MIRROR_USE_OFFSET + ((uint32_t)address + size - 1) / MIRROR_USE_UNIT] = true;
}

/* Adds the parts that are flagged, and the slots. */
void mirror_list(uint8_t *mirror, extent_list *extents);

/* Counts bytes that were refilled or allocated. Where there are many, huge pages spare the processor's TLB. */
void mirror_note_use(uint8_t *mirror, uint64_t address, uint32_t size);
