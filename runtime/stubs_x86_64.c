/* The call by which dormant code asks whether to go on recorded. The compiler does not know of it, so it keeps every
 * register. */
#include <cpuid.h>

#include "runtime/thread.h"

/* x87, SSE, AVX and AVX-512, which is all that libc may change. */
#define SAVED_STATE 0xe7
#define SAVED_SIZE 2688
#define HEADER_WORD 64
#define HEADER_WORDS 8

__asm__(".pushsection .text\n"
	".globl __ppd_wake\n"
	".type __ppd_wake, @function\n"
	"__ppd_wake:\n"
	".irp register, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11, rbp\n"
	"push %\\register\n"
	".endr\n"
	"mov %rsp, %rbp\n"
	"and $-16, %rsp\n"
	"call wake\n"
	"test %al, %al\n"
	"mov %rbp, %rsp\n"
	".irp register, rbp, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax\n"
	"pop %\\register\n"
	".endr\n"
	"ret\n"
	".size __ppd_wake, . - __ppd_wake\n"
	".popsection");

static bool has_xsave(void)
{
	static unsigned features; /* asking the processor is slow in a virtual machine */
	unsigned unused[3], known = __atomic_load_n(&features, __ATOMIC_RELAXED);

	if (!known)
		__cpuid(1, unused[0], unused[1], known, unused[2]);
	__atomic_store_n(&features, known, __ATOMIC_RELAXED);
	return known & bit_OSXSAVE;
}

__attribute__((used)) bool wake(void)
{
	uint64_t saved[SAVED_SIZE / 8] __attribute__((aligned(64)));

	if (!has_xsave()) {
		__asm__ volatile("fxsave64 %0" : "=m"(saved));
		thread_wake();
		__asm__ volatile("fxrstor64 %0" : : "m"(saved));
		return __ppd_handshake.is_recorded;
	}
	for (int i = 0; i < HEADER_WORDS; i++)
		saved[HEADER_WORD + i] = 0;
	__asm__ volatile("xsave64 %0" : "+m"(saved) : "a"(SAVED_STATE), "d"(0));
	thread_wake();
	__asm__ volatile("xrstor64 %0" : : "m"(saved), "a"(SAVED_STATE), "d"(0));
	return __ppd_handshake.is_recorded;
}
