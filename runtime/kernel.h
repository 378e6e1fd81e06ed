/* System calls that leave errno alone, cannot be cancelled, and pass by the functions that stand in for libc's. */
#pragma once

#include <stdint.h>
#include <sys/syscall.h>
#include <time.h>

static inline long kernel_call(long number, const long arguments[6])
{
	register long fourth __asm__("r10") = arguments[3];
	register long fifth __asm__("r8") = arguments[4];
	register long sixth __asm__("r9") = arguments[5];

	__asm__ volatile("syscall"
			 : "+a"(number)
			 : "D"(arguments[0]), "S"(arguments[1]), "d"(arguments[2]), "r"(fourth), "r"(fifth), "r"(sixth)
			 : "rcx", "r11", "memory");
	return number;
}

/* Yields the result, or a negative errno value. */
#define KERNEL(name, ...) kernel_call(SYS_##name, (const long[6]){ __VA_ARGS__ })

/* CLOCK_MONOTONIC, in nanoseconds. */
uint64_t real_time(void);

/* Blocks every signal that libc does not keep for itself, and yields the mask as it was. */
uint64_t block_signals(void);
void restore_signals(uint64_t mask);

/* For when the program cannot go on. */
_Noreturn void die(const char *message);
