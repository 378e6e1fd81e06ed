/* One of each instruction that may be probed. exercise(cells) leaves what they compute in 32 words. */
	.intel_syntax noprefix
	.data
counter: .quad 0
	.text

/* Shifts into r8 whether the jump was taken, after comparisons of three kinds. */
.macro branch jump
.irp other, 1, 5, -9
	shl r8, 1
	mov eax, 5
	cmp eax, \other
	\jump 1f
	inc r8
1:
.endr
.endm

	.globl exercise
	.type exercise, @function
exercise:
	.cfi_startproc
	push rbx
	push r12
	nop
	mov rbx, 0x1122334455667788
	mov [rdi], rbx
	mov byte ptr [rdi + 8], 0x85
	mov word ptr [rdi + 10], bx
	mov [rip + counter], rbx
	add qword ptr [rip + counter], 3
	mov r12, [rip + counter]
	movzx eax, byte ptr [rdi + 8]
	movsx rcx, byte ptr [rdi + 8]
	movsxd rdx, dword ptr [rdi]
	lea rsi, [rip + counter]
	add r12, [rsi]
	lea rax, [rax + rcx * 4 + 7]
	imul rax, [rdi]
	mov [rdi + 16], rax
	sub [rdi + 16], rdx
	inc dword ptr [rdi + 24]
	dec word ptr [rdi + 28]
	neg qword ptr [rdi + 16]
	or [rdi + 32], r12
	and [rdi + 32], rcx
	xor [rdi + 32], rdx
	not qword ptr [rdi + 32]
	shr qword ptr [rdi + 32], 3
	sar qword ptr [rdi + 16], 2
	test byte ptr [rdi + 8], 0x40
	setz [rdi + 40]
	setnz [rdi + 41]
	cmp [rdi], r12
	setb [rdi + 42]
	xor r8d, r8d
.irp jump, jz, jnz, js, jns, jb, jnb, jbe, jnbe, jl, jnl, jle, jnle
	branch \jump
.endr
	mov [rdi + 48], r8
	call 2f
	jmp 3f
2:	mov qword ptr [rdi + 56], 77
	ret
3:	mov rax, 0x4004000000000000
	movq xmm0, rax
	mov eax, 0x3fc00000
	movd xmm1, eax
	movsd [rdi + 64], xmm0
	movss [rdi + 72], xmm1
	addsd xmm0, [rdi + 64]
	mulsd xmm0, [rdi + 64]
	subsd xmm0, [rdi + 64]
	divsd xmm0, [rdi + 64]
	addss xmm1, [rdi + 72]
	mulss xmm1, [rdi + 72]
	movq [rdi + 80], xmm0
	movd [rdi + 88], xmm1
	movups xmm2, [rdi + 1]
	movups [rdi + 97], xmm2
	movaps xmm2, [rdi + 16]
	movaps [rdi + 128], xmm2
	movupd xmm2, [rdi + 33]
	movupd [rdi + 145], xmm2
	movapd xmm2, [rdi + 48]
	movapd [rdi + 176], xmm2
	movdqu xmm2, [rdi + 65]
	movdqu [rdi + 193], xmm2
	movdqa xmm2, [rdi + 80]
	movdqa [rdi + 224], xmm2
	pop r12
	pop rbx
	ret
	.cfi_endproc
	.size exercise, . - exercise

/* These must get no probes. It is never run. */
	.globl forbidden
	.type forbidden, @function
forbidden:
	.cfi_startproc
	vmovdqu [rdi], ymm0
	vmovdqa [rdi], xmm0
	vmovd [rdi], xmm0
	vmovdqu64 [rdi], zmm0
	lock add dword ptr [rdi], 1
	xchg [rdi], eax
	rep movsb
	movsd
	nop dword ptr [rax + rax + 1]
	mov ss, [rdi]
	mov rax, fs:[0]
	call rax
	syscall
	.cfi_endproc
	.size forbidden, . - forbidden

	.section .note.GNU-stack, "", @progbits
