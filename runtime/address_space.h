/* Shares address space between the runtime and the program, which must not run short because it is recorded. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Call it as the process joins a capture. */
void address_space_prepare(void);

/* Counts `size` bytes as the runtime's, unless it would then hold more than half of what the process may have. */
bool address_space_reserve(uint64_t size);
void address_space_release(uint64_t size);

/* Under strict overcommit: whether private memory of this size would leave the machine as much again. */
bool address_space_can_commit(uint64_t size);
