/* System calls that leave errno alone, cannot be cancelled, and bypass the interceptors. */
#pragma once

#include <stdint.h>
#include <sys/syscall.h>
#include <time.h>

#include "runtime/kernel_x86_64.h"

/* Yields the result, or a negative errno value. */
#define KERNEL(name, ...) kernel_call(SYS_##name, (const long[6]){ __VA_ARGS__ })

/* CLOCK_MONOTONIC, in nanoseconds. */
uint64_t real_time(void);

/* Blocks every signal that libc does not keep for itself, and yields the mask as it was. */
uint64_t block_signals(void);
void restore_signals(uint64_t mask);

/* For when the program cannot go on. */
_Noreturn void die(const char *message);
