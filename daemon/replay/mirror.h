/* A stream's mirror in a replay, and what lies around it in its region. */
#pragma once

#include "daemon/replay/replay.h"

/* It starts as zeros, and has its filter below it and its slots above. */
struct error *mirror_new(uint8_t **mirror);
void mirror_free(uint8_t *mirror);

/* Zeroes the mirror and the slots. */
void mirror_reset(uint8_t *mirror);

/* Adds the parts that are in use. */
void mirror_list(uint8_t *mirror, extent_list *extents);

/* Counts bytes that were refilled or allocated. Where there are many, huge pages spare the processor's TLB. */
void mirror_note_use(uint8_t *mirror, uint64_t address, uint32_t size);

static inline uint64_t *mirror_slots(uint8_t *mirror)
{
	return (uint64_t *)(mirror + MIRROR_SIZE + MIRROR_SLACK);
}
