/* The entry points of the runtime that need assembly of their own. */
#include <cpuid.h>

#include "runtime/hook_x86_64.h"
#include "runtime/start.h"
#include "runtime/tls.h"

/* x87, SSE, AVX and AVX-512, which is all that libc may change. */
#define SAVED_STATE 0xe7
#define SAVED_SIZE 2688
#define HEADER_WORD 64
#define HEADER_WORDS 8

/*
 * Inline assembly in prepared code calls these, unknown to the compiler. So a stub keeps every general register, and
 * finds the stack at any alignment. In `body`, %rbp points to the 80 bytes of saved registers, below the return
 * address.
 */
#define STUB(name, body, ret)                                                                                          \
	__asm__(".pushsection .text\n"                                                                                 \
		".globl " #name "\n"                                                                                   \
		".type " #name ", @function\n" #name ":\n"                                                             \
		".irp register, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11, rbp\n"                                      \
		"push %\\register\n"                                                                                   \
		".endr\n"                                                                                              \
		"mov %rsp, %rbp\n"                                                                                     \
		"and $-16, %rsp\n" body "mov %rbp, %rsp\n"                                                             \
		".irp register, rbp, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax\n"                                      \
		"pop %\\register\n"                                                                                    \
		".endr\n" ret "\n"                                                                                     \
		".size " #name ", . - " #name "\n"                                                                     \
		".popsection")

/* Its arguments and its result are on the stack: see RELOAD_SITE_SHIFT. reload() is in mirror.c. */
STUB(__ppd_reload,
     "mov 96(%rbp), %rdi\n"
     "mov 88(%rbp), %rsi\n"
     "call reload\n"
     "mov %rax, 96(%rbp)\n",
     "ret $8");

/* Dormant code asks whether to go on in its recorded copy. The zero flag is clear if so. */
STUB(__ppd_wake,
     "call wake\n"
     "test %al, %al\n",
     "ret");

static bool has_xsave(void)
{
	static unsigned features; /* asking the processor is slow in a virtual machine */
	unsigned unused[3], known = __atomic_load_n(&features, __ATOMIC_RELAXED);

	if (!known)
		__cpuid(1, unused[0], unused[1], known, unused[2]);
	__atomic_store_n(&features, known, __ATOMIC_RELAXED);
	return known & bit_OSXSAVE;
}

/* Starting to record calls libc, so the vector registers are saved too. */
__attribute__((used)) bool wake(void)
{
	uint64_t saved[SAVED_SIZE / 8] __attribute__((aligned(64)));

	if (!has_xsave()) {
		__asm__ volatile("fxsave64 %0" : "=m"(saved));
		start_or_catch_up();
		__asm__ volatile("fxrstor64 %0" : : "m"(saved));
		return __ppd_handshake.is_recorded;
	}
	for (int i = 0; i < HEADER_WORDS; i++)
		saved[HEADER_WORD + i] = 0;
	__asm__ volatile("xsave64 %0" : "+m"(saved) : "a"(SAVED_STATE), "d"(0));
	start_or_catch_up();
	__asm__ volatile("xrstor64 %0" : : "m"(saved), "a"(SAVED_STATE), "d"(0));
	return __ppd_handshake.is_recorded;
}

/* The optimiser takes a division by zero for one that never happens, so prepared code leaves it to this. */
HOOK(fail_to_divide)(void)
{
	for (;;)
		__asm__ volatile("xor %%ecx, %%ecx; div %%ecx" ::: "eax", "ecx", "edx");
}
