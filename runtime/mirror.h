/* What mirror.c offers to the rest of the core. effects.h has what it offers to interceptors. */
#pragma once

#include <stdint.h>

/* Logs a stamp and nothing else, so that the replay of what follows does not run ahead of other threads. */
void log_time(void);

/* Logs an ENTRY_VALUE, and puts the value in the slot. */
void log_value(uint64_t value, uint64_t slot, uint64_t site, uint64_t word);
