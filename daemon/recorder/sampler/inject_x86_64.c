/*
 * Injects system calls by ptrace, so that the thread needs nobody to restore it.
 *
 * Two signal frames go below the thread's stack pointer, and each injected call returns into rt_sigreturn. The
 * first frame closes the new descriptor, and the second is the thread as it was. They run only if the tracer dies
 * or lets go early. Otherwise the thread is put back in the kind of stop where it was found, so that the kernel
 * restarts an interrupted call as it would after any stop.
 */
#include "daemon/recorder/sampler/inject.h"

#include <cpuid.h>
#include <elf.h>
#include <errno.h>
#include <signal.h>
#include <sys/pidfd.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>

#include "common/paging.h"

#define RED_ZONE 128
#define SYSCALL_LENGTH 2
#define CODE_SEGMENT_64 0x33

/* What must be free below the frames, in case a handler runs there. */
#define STACK_SPARE (16 << 10)

/* The kernel's own results of a call that it will restart. */
enum {
	RESTART_SYS = 512,
	RESTART_NO_INTERRUPT,
	RESTART_NO_HANDLER,
	RESTART_BLOCK = 516
};

/* The layout of XSAVE's area, and of the kernel's additions to it in a signal frame. */
enum {
	STATE_SOFTWARE = 464,
	STATE_FEATURES = 512,
	STATE_MINIMUM = 576,
	STATE_MAX = 16 << 10,
	STATE_ALIGNMENT = 64
};
enum {
	CONTEXT_FLAGS = 7,
	INVALID_STACK_FLAGS = SS_ONSTACK | SS_DISABLE
};

/* What rt_sigreturn reads, after the address that leads to it. */
struct signal_frame {
	uint64_t sigreturn;
	uint64_t flags;
	uint64_t link;
	stack_t stack;
	struct sigcontext context;
	uint64_t mask;
	siginfo_t unused;
};

struct injection {
	pid_t pid;
	pid_t tid;
	struct gadgets gadgets;
	struct user_regs_struct registers; /* as they are to be afterwards */
	uint64_t mask;
	uint64_t frames; /* where the two are */
	int signal;	 /* that the thread stopped to take */
};

void gadgets_find(struct gadgets *gadgets, const void *code, size_t size, uint64_t address)
{
	static const uint8_t call[] = { 0x0f, 0x05, 0xc3 };
	static const uint8_t sigreturn[] = { 0x48, 0xc7, 0xc0, SYS_rt_sigreturn, 0, 0, 0, 0x0f, 0x05 };
	static const uint8_t store[] = { 0x89, 0x02, 0xc3 };
	const char *found;

	if (!gadgets->call && (found = memmem(code, size, call, sizeof(call))))
		gadgets->call = address + (found - (const char *)code);
	if (!gadgets->store && (found = memmem(code, size, store, sizeof(store))))
		gadgets->store = address + (found - (const char *)code);
	if (!gadgets->sigreturn && (found = memmem(code, size, sigreturn, sizeof(sigreturn))))
		gadgets->sigreturn = address + (found - (const char *)code);
}

static struct error *busy(void)
{
	return error_new(ERROR_UNKNOWN, "none of its threads could be borrowed safely");
}

/* A seccomp filter may kill the process for a call that it does not expect. */
static struct error *check_status(pid_t pid, pid_t tid)
{
	_cleanup_free_ char *status = procfs_read(pid, tid, "status");

	if (procfs_status_number(pid, tid, "Seccomp"))
		return error_new(ERROR_UNSUPPORTED, "it runs under seccomp, so nothing was injected");
	if (strstr(status, "\nx86_Thread_features:\tshstk"))
		return error_new(ERROR_UNSUPPORTED, "it has a shadow stack, so nothing was injected");
	return status[0] && !strstr(status, "\nState:\tT") && !strstr(status, "\nState:\tZ") &&
			       !strstr(status, "\nState:\tD")
		       ? NULL
		       : busy();
}

/* Whether a stop makes the call fail with EINTR before it has done anything, so that it can be made again. */
static bool fails_when_stopped(long call)
{
	static const int calls[] = {
		SYS_epoll_wait, SYS_epoll_pwait, SYS_epoll_pwait2,    SYS_semop,	SYS_semtimedop,
		SYS_read,	SYS_readv,	 SYS_recvfrom,	      SYS_recvmsg,	SYS_recvmmsg,
		SYS_write,	SYS_writev,	 SYS_sendto,	      SYS_sendmsg,	SYS_sendmmsg,
		SYS_accept,	SYS_accept4,	 SYS_rt_sigtimedwait, SYS_io_getevents, SYS_io_uring_enter
	};

	for (size_t i = 0; i < COUNT_OF(calls); i++)
		if (calls[i] == call)
			return true;
	return false;
}

/* Higher is better. A thread that has sent or received a part of what it was asked to would return early. */
static int suitability(pid_t pid, pid_t tid)
{
	_cleanup_free_ char *call = procfs_read(pid, tid, "syscall");
	_cleanup_free_ char *place = procfs_read(pid, tid, "wchan");

	if (strstr(place, "freezer"))
		return 0; /* it would not run the calls until its cgroup is thawed */
	if (!call[0] || call[0] == 'r' || call[0] == '-')
		return 1; /* it is running, or in no call */
	switch (strtol(call, NULL, 10)) {
	case SYS_futex:
	case SYS_nanosleep:
	case SYS_clock_nanosleep:
	case SYS_poll:
	case SYS_ppoll:
	case SYS_select:
	case SYS_pselect6:
	case SYS_pause:
	case SYS_rt_sigsuspend:
	case SYS_wait4:
	case SYS_waitid:
		return 4;
	case SYS_read:
	case SYS_accept:
	case SYS_accept4:
	case SYS_semop:
		return 3;
	case SYS_epoll_wait: /* a timeout starts again */
	case SYS_epoll_pwait:
	case SYS_epoll_pwait2:
	case SYS_semtimedop:
	case SYS_rt_sigtimedwait:
		return 2;
	default:
		return 0;
	}
}

static struct error *choose_thread(pid_t pid, pid_t *chosen)
{
	_cleanup_array_ thread_list threads = threads_of(pid);
	int best = 0;

	ARRAY_FOREACH(tid, threads) {
		_cleanup_(error_freep) struct error *error = check_status(pid, *tid);

		if (error && error->code != ERROR_UNKNOWN)
			return TAKE_PTR(error);

		int rank = error ? 0 : suitability(pid, *tid);

		if (rank > best) {
			best = rank;
			*chosen = *tid;
		}
	}
	return best ? NULL : busy();
}

/* Resumes the thread as `request` says, and tells whether it next stopped in the way that is wanted. */
static bool run_to(struct injection *injection, enum __ptrace_request request, int wanted)
{
	int status;

	if (ptrace(request, injection->tid, 0, 0) < 0 ||
	    TEMP_FAILURE_RETRY(waitpid(injection->tid, &status, __WALL)) < 0 || !WIFSTOPPED(status))
		return false;
	if (status >> 8 != wanted && !(status >> 16))
		injection->signal = WSTOPSIG(status) & 0x80 ? 0 : WSTOPSIG(status);
	return status >> 8 == wanted;
}

#define STOP_INTERRUPTED (SIGTRAP | PTRACE_EVENT_STOP << 8)
#define STOP_AT_CALL (SIGTRAP | 0x80)

static bool write_memory(const struct injection *injection, uint64_t address, const void *bytes, size_t size)
{
	struct iovec from = { (void *)bytes, size }, to = { (void *)address, size };

	return process_vm_writev(injection->tid, &from, 1, &to, 1, 0) == (ssize_t)size;
}

/* The kernel aborts a restartable sequence only if it finds the thread in it. */
static bool is_in_sequence(const struct injection *injection)
{
	struct __ptrace_rseq_configuration area = { 0 };

	ptrace(PTRACE_GET_RSEQ_CONFIGURATION, injection->tid, sizeof(area), &area);
	return area.rseq_abi_pointer && ptrace(PTRACE_PEEKDATA, injection->tid, area.rseq_abi_pointer + 8, 0);
}

/* A coroutine's stack may be small, with another just below it. libc keeps a thread's control block on its stack. */
static bool has_room(const struct injection *injection, const region_list *regions)
{
	const struct region *stack = regions_find(regions, injection->registers.rsp);

	return stack && injection->registers.rsp - stack->start > 2 * STATE_MAX + STACK_SPARE &&
	       (!strcmp(stack->path, "[stack]") ||
		(!stack->path[0] && stack == regions_find(regions, injection->registers.fs_base) &&
		 stack->end - injection->registers.fs_base < 2ull * PAGE_BYTES));
}

static size_t state_size(uint64_t features)
{
	size_t size = STATE_MINIMUM;

	for (unsigned bit = 2, length, offset, unused[2]; bit < 64; bit++)
		if (features >> bit & 1 && __get_cpuid_count(0xd, bit, &length, &offset, &unused[0], &unused[1]))
			size = MAX(size, offset + length);
	return size;
}

/* Puts the floating-point and vector registers below `top`, and returns their address or 0. */
static uint64_t push_state(const struct injection *injection, uint64_t top)
{
	uint8_t state[STATE_MAX + sizeof(uint32_t)] = { 0 };
	struct iovec area = { state, STATE_MAX };
	struct _fpx_sw_bytes software = { .magic1 = FP_XSTATE_MAGIC1 };
	const uint32_t end_mark = FP_XSTATE_MAGIC2;

	if (ptrace(PTRACE_GETREGSET, injection->tid, NT_X86_XSTATE, &area) < 0 &&
	    ptrace(PTRACE_GETFPREGS, injection->tid, 0, state) < 0)
		return 0;
	memcpy(&software.xstate_bv, state + STATE_FEATURES, sizeof(software.xstate_bv));
	software.xstate_bv |= 3; /* x87 and SSE, whose control words count even when their registers are unused */
	software.xstate_size = state_size(software.xstate_bv);
	software.extended_size = software.xstate_size + sizeof(end_mark);
	if (software.xstate_size > STATE_MAX)
		return 0;
	memcpy(state + STATE_SOFTWARE, &software, sizeof(software));
	memcpy(state + software.xstate_size, &end_mark, sizeof(end_mark));
	top = ALIGN_DOWN(top - software.extended_size, STATE_ALIGNMENT);
	return write_memory(injection, top, state, software.extended_size) ? top : 0;
}

/* rt_sigreturn ignores a stack with invalid flags, which leaves the thread's alternate stack as it is. */
static struct signal_frame frame_of(const struct injection *injection, const struct user_regs_struct *r, uint64_t mask,
				    uint64_t state)
{
	/* clang-format off */
	return (struct signal_frame){
		.sigreturn = injection->gadgets.sigreturn,
		.flags = CONTEXT_FLAGS,
		.stack.ss_flags = INVALID_STACK_FLAGS,
		.context = {
			.r8 = r->r8, .r9 = r->r9, .r10 = r->r10, .r11 = r->r11, .r12 = r->r12, .r13 = r->r13,
			.r14 = r->r14, .r15 = r->r15, .rdi = r->rdi, .rsi = r->rsi, .rbp = r->rbp, .rbx = r->rbx,
			.rdx = r->rdx, .rax = r->rax, .rcx = r->rcx, .rsp = r->rsp, .rip = r->rip, .eflags = r->eflags,
			.cs = r->cs, .__pad0 = r->ss, .__fpstate_word = state,
		},
		.mask = mask,
	};
	/* clang-format on */
}

/* The registers for a call that returns into frame 0 or 1. */
static struct user_regs_struct call_registers(const struct injection *injection, long number, long argument, int frame)
{
	struct user_regs_struct registers = injection->registers;

	registers.orig_rax = -1;
	registers.rax = number;
	registers.rdi = argument;
	registers.rip = injection->gadgets.call;
	registers.rsp = injection->frames + frame * sizeof(struct signal_frame);
	/* On its way to the first frame, the result is stored there as the descriptor to close. */
	if (!frame) {
		registers.rsp -= sizeof(injection->gadgets.store);
		registers.rdx = injection->frames + offsetof(struct signal_frame, context.rdi);
	}
	return registers;
}

/* rt_sigreturn restarts nothing, so the frame is of the thread about to make its interrupted call again. */
static struct user_regs_struct rewound(struct user_regs_struct registers)
{
	long result = -(long)registers.rax;

	if ((long)registers.orig_rax >= 0 && result >= RESTART_SYS && result <= RESTART_BLOCK) {
		registers.rax = registers.orig_rax;
		registers.rip -= SYSCALL_LENGTH;
	}
	return registers;
}

static bool push_frames(struct injection *injection)
{
	uint64_t state = push_state(injection, injection->registers.rsp - RED_ZONE);

	injection->frames = state - 2 * sizeof(struct signal_frame);

	struct user_regs_struct closing = call_registers(injection, SYS_close, -1, 1);
	struct user_regs_struct original = rewound(injection->registers);
	struct signal_frame frames[] = { frame_of(injection, &closing, UINT64_MAX, state),
					 frame_of(injection, &original, injection->mask, state) };

	const uint64_t *store = &injection->gadgets.store;

	return state && write_memory(injection, injection->frames, frames, sizeof(frames)) &&
	       write_memory(injection, injection->frames - sizeof(*store), store, sizeof(*store));
}

static bool begin_call(struct injection *injection, long number, long argument, int frame)
{
	struct user_regs_struct registers = call_registers(injection, number, argument, frame);

	return ptrace(PTRACE_SETREGS, injection->tid, 0, &registers) == 0;
}

static bool finish_call(struct injection *injection, long *result)
{
	struct user_regs_struct registers;

	for (int stop = 0; stop < 2; stop++)
		if (!run_to(injection, PTRACE_SYSCALL, STOP_AT_CALL))
			return false;
	if (ptrace(PTRACE_GETREGS, injection->tid, 0, &registers) < 0)
		return false;
	*result = (long)registers.rax;
	return true;
}

static bool restore(struct injection *injection)
{
	return ptrace(PTRACE_INTERRUPT, injection->tid, 0, 0) == 0 &&
	       run_to(injection, PTRACE_CONT, STOP_INTERRUPTED) &&
	       ptrace(PTRACE_SETSIGMASK, injection->tid, sizeof(injection->mask), &injection->mask) == 0 &&
	       ptrace(PTRACE_SETREGS, injection->tid, 0, &injection->registers) == 0;
}

/*
 * Whenever this gives up, the two frames finish the job. Signals are blocked meanwhile: one that was handled during an
 * injected call would fail to interrupt the program's own.
 */
static struct error *make_calls(struct injection *injection, int pidfd, int *fd)
{
	const uint64_t all_signals = UINT64_MAX;
	long made, closed;

	if (!begin_call(injection, SYS_userfaultfd, USERFAULTFD_FLAGS, 0) ||
	    ptrace(PTRACE_SETSIGMASK, injection->tid, sizeof(all_signals), &all_signals) < 0 ||
	    !finish_call(injection, &made) || !begin_call(injection, SYS_close, made < 0 ? -1 : made, 1))
		return busy();
	*fd = made < 0 ? -1 : pidfd_getfd(pidfd, (int)made, 0);

	int failure = made < 0 ? (int)-made : errno;

	if (finish_call(injection, &closed))
		restore(injection);
	return *fd < 0 ? error_errno(failure, "it got no userfaultfd") : NULL;
}

/* From here the interrupted call restarts, unless a handler of the program's own runs first. */
static bool take_registers(struct injection *injection)
{
	struct user_regs_struct *registers = &injection->registers;

	if (ptrace(PTRACE_GETREGS, injection->tid, 0, registers) < 0 || registers->cs != CODE_SEGMENT_64)
		return false;
	if ((long)registers->rax != -EINTR || !fails_when_stopped((long)registers->orig_rax))
		return true;
	registers->rax = -RESTART_NO_HANDLER;
	return ptrace(PTRACE_SETREGS, injection->tid, 0, registers) == 0;
}

static struct error *borrow(struct injection *injection, const region_list *regions, int pidfd, int *fd)
{
	bool is_interrupted = run_to(injection, PTRACE_INTERRUPT, STOP_INTERRUPTED);

	if (!take_registers(injection) || !is_interrupted)
		return busy();
	/* It may have installed a filter, or run another program, since it was chosen. */
	TRY(check_status(injection->pid, injection->tid));
	if ((ptrace(PTRACE_PEEKTEXT, injection->tid, injection->gadgets.call, 0) & 0xffffff) != 0xc3050f ||
	    (ptrace(PTRACE_PEEKTEXT, injection->tid, injection->gadgets.sigreturn + 1, 0) != 0x050f0000000fc0c7) ||
	    injection->registers.orig_rax == SYS_restart_syscall || is_in_sequence(injection) ||
	    !has_room(injection, regions) ||
	    ptrace(PTRACE_GETSIGMASK, injection->tid, sizeof(injection->mask), &injection->mask) < 0 ||
	    !push_frames(injection))
		return busy();
	return make_calls(injection, pidfd, fd);
}

struct error *inject_userfaultfd(pid_t pid, const region_list *regions, struct gadgets gadgets, int *fd)
{
	struct injection injection = { .pid = pid, .gadgets = gadgets };
	_cleanup_close_ int pidfd = pidfd_open(pid, 0);

	TRY(choose_thread(pid, &injection.tid));
	if (!gadgets.call || !gadgets.store || !gadgets.sigreturn)
		return error_new(ERROR_UNSUPPORTED,
				 "its code lacks the instructions that an injection returns through");
	if (pidfd < 0 || ptrace(PTRACE_SEIZE, injection.tid, 0, PTRACE_O_TRACESYSGOOD) < 0)
		return errno == ESRCH ? busy() : error_errno(errno, "ptrace was refused");

	struct error *error = borrow(&injection, regions, pidfd, fd);

	/* A thread that was killed meanwhile stays a zombie until its tracer has seen that. */
	if (ptrace(PTRACE_DETACH, injection.tid, 0, injection.signal) < 0)
		waitpid(injection.tid, NULL, __WALL);
	return error;
}
