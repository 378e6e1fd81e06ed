/* Hooks: the functions that the pass makes prepared code call. */
#pragma once

/*
 * Defines __ppd_NAME, which saves the general registers around a call of the C function whose parameters
 * and body follow. That is LLVM's preserve_most convention: with it, a rare call costs the common path nothing.
 */
#define HOOK(name)                                                                                                     \
	__asm__(".pushsection .text\n"                                                                                 \
		".globl __ppd_" #name "\n"                                                                             \
		".type __ppd_" #name ", @function\n"                                                                   \
		".p2align 4\n"                                                                                         \
		"__ppd_" #name ":\n"                                                                                   \
		".cfi_startproc\n"                                                                                     \
		".irp register, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11\n"                                           \
		"push %\\register\n"                                                                                   \
		".cfi_adjust_cfa_offset 8\n"                                                                           \
		".endr\n"                                                                                              \
		"call hook_" #name "\n"                                                                                \
		".irp register, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax\n"                                           \
		"pop %\\register\n"                                                                                    \
		".cfi_adjust_cfa_offset -8\n"                                                                          \
		".endr\n"                                                                                              \
		"ret\n"                                                                                                \
		".cfi_endproc\n"                                                                                       \
		".size __ppd_" #name ", . - __ppd_" #name "\n"                                                         \
		".popsection");                                                                                        \
	__attribute__((used)) void hook_##name
