/* Finds the futex and semaphore calls. Every call on the machine comes through here, so the number is tested first. */
#include "bpf/probes.h"

#include <asm/unistd_64.h>

/* The last 8 bytes of libc's syscall() up to the return from the kernel: the end of a mov, then these two. */
#define WRAPPER_CODE 0x050f08244c8b4cc8 /* mov 8(%rsp), %r9; syscall */

static int is_reported(long number)
{
	return number == __NR_futex || number == __NR_semop || number == __NR_semtimedop || number == __NR_semctl;
}

static struct followed_thread *followed_in_64_bit_call(void)
{
	return bpf_get_current_task_btf()->thread_info.status & TS_COMPAT ? NULL : current_followed();
}

/* syscall() has no frame, so the top of the stack is its return address. */
static uint64_t calling_code(struct pt_regs *regs)
{
	uint64_t code = 0, caller = 0;

	bpf_probe_read_user(&code, sizeof(code), (void *)(regs->ip - sizeof(code)));
	if (code == WRAPPER_CODE)
		bpf_probe_read_user(&caller, sizeof(caller), (void *)regs->sp);
	return caller ?: regs->ip;
}

SEC("tp_btf/sys_enter")
int BPF_PROG(on_call, struct pt_regs *regs, long number)
{
	/* A thread that calls exec replaces its leader, so it needs a mark of its own by then. */
	if (number == __NR_execve || number == __NR_execveat)
		current_followed();
	if (!is_reported(number))
		return 0;

	struct followed_thread *thread = followed_in_64_bit_call();

	if (thread)
		thread->call_start = probe_clock();
	return 0;
}

SEC("tp_btf/sys_exit")
int BPF_PROG(on_return, struct pt_regs *regs, long result)
{
	long number = regs->orig_ax;

	if (!is_reported(number))
		return 0;

	struct followed_thread *thread = followed_in_64_bit_call();

	if (!thread)
		return 0;

	struct call call = { .arguments = { regs->di, regs->si, regs->dx, regs->r10, regs->r8 } };

	record_begin(&call.record);
	call.record.start = thread->call_start ?: call.record.end;
	call.record.ip = calling_code(regs);
	call.record.result = result;
	thread->call_start = 0;

	if (number == __NR_futex)
		report_futex(&call);
	else if (number == __NR_semctl)
		report_semctl(&call);
	else
		report_semop(&call);
	return 0;
}
