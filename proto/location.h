/*
 * A location names a byte whichever process maps it, and at whatever address: the number of a space in the high bits,
 * and an offset in that space in the low ones. Each process image has a space for its private memory, and each shared
 * file or segment has one. Space 0 is never given out. The bytes of one page have consecutive locations.
 */
#pragma once

#include <stdint.h>

typedef uint64_t location;

#define LOCATION_OFFSET_BITS 47
