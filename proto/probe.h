/*
 * What the probes report. The records go unchanged from the ring buffer to the recorder.
 *
 * A record is a struct probe_record, then text without a NUL or the rest of a struct probe_hit, up to its `size`.
 */
#pragma once

#ifndef __bpf__
#include <stdint.h>
#endif

/* Recordings hold these numbers: add at the end. Comments give the object, then the operands. */
enum probe_kind {
	PROBE_FUTEX,  /* address; the operation with its flags, the value, the second address or a shared word's key */
	PROBE_SEMOP,  /* the set; the semaphore, the signed change, the flags. One to each operation of a call */
	PROBE_SEMCTL, /* the set; the semaphore, the command, the argument */
	PROBE_CLONE,  /* the new tid; its pid */
	PROBE_EXEC,   /* whether it gained privileges, and is followed no further. The text is its path */
	PROBE_EXIT,   /* the thread's wait status; whether the process ends with it, the process's wait status */
	PROBE_FAULT,  /* the address of a write to a protected page; `ip` is the instruction */
	PROBE_KINDS,

	/* For the sampler. They are not stored as they are. */
	PROBE_HIT = 0x4000, /* a struct probe_hit: a thread is about to run a probed instruction */
	PROBE_STACK_TRACE,  /* a struct probe_hit: where a timer or a fault found a thread; the fault's address */
	PROBE_CALL,	    /* enum probe_call. The operands are as it says */
	PROBE_MARK,	    /* all that happened before `end` has been sent */
	PROBE_TARGET,	    /* `pid` is followed from the start */
	PROBE_BEGIN,	    /* after the targets: enum probe_scope; the budget in millionths, the clock's offset */

	/* From the capture itself. One of these is the last record. */
	PROBE_BLIND = 0x8000, /* the text says why no probes run */
	PROBE_END,	      /* the count of lost events. `end` is when the probes stopped */
};

enum probe_scope {
	SCOPE_COMMAND,	  /* a process that is about to run a command, and its descendants */
	SCOPE_PROCESSES,  /* processes that are running, and the children that they start from then on */
	SCOPE_CGROUP,	  /* whatever runs in a cgroup or below it: the kernel's events only */
	SCOPE_EVERYTHING, /* the same for the whole machine, but for ppdd and its children */
};

/* What else may order the threads of a process, while a window is open on it. */
enum probe_call {
	CALL_NONE,
	CALL_SEND,    /* before the call: the inode of a pipe, or 0 for any other channel */
	CALL_RECEIVE, /* after it: the same */
	CALL_READY,   /* a wait for any of several descriptors, or for a signal, has ended */
	CALL_EXIT,    /* the thread's pthread_t */
	CALL_REAP,
	CALL_UNMAP,  /* the address, the size */
	CALL_RESUME, /* a signal handler returns to whatever it interrupted */
};

/* What is reported of a process beyond the kinds that are stored. */
enum probe_interest {
	INTEREST_FAULTS = 1, /* and timer samples */
	INTEREST_WINDOW = 2, /* hits and calls */
};

/* A bit for each futex command that has a second address. */
#define FUTEX_TWO_ADDRESSES                                                                                            \
	(1ull << FUTEX_REQUEUE | 1 << FUTEX_CMP_REQUEUE | 1 << FUTEX_WAKE_OP | 1 << FUTEX_WAIT_REQUEUE_PI |            \
	 1 << FUTEX_CMP_REQUEUE_PI)

#define PROBE_OPERANDS 3
#define PROBE_TEXT_MAX 256

struct probe_record {
	uint16_t size;
	uint16_t kind;
	int32_t pid;
	int32_t tid;
	uint32_t stream;   /* what the thread was logging to, or 0 if it is not prepared */
	uint64_t position; /* with `clock`, from that stream's page */
	uint64_t clock;
	uint64_t start; /* when the system call began, in nanoseconds of CLOCK_MONOTONIC */
	uint64_t end;
	uint64_t ip; /* after the system call; if that was in libc's syscall(), where that returns to */
	int64_t result;
	uint64_t object;
	uint64_t operands[PROBE_OPERANDS];
};

/* Registers are numbered as instructions encode them. */
enum probe_register {
	REGISTER_AX,
	REGISTER_CX,
	REGISTER_DX,
	REGISTER_BX,
	REGISTER_SP,
	REGISTER_BP,
	REGISTER_SI,
	REGISTER_DI,
	PROBE_REGISTERS = 16,
	REGISTER_IP = PROBE_REGISTERS, /* the address of the probed instruction */
	REGISTER_NONE,
};

/* The cookie of a uprobe: which memory to read when it fires. */
union probe_operand {
	uint64_t cookie;
	struct {
		int32_t displacement;
		uint8_t base;  /* enum probe_register */
		uint8_t index; /* the same */
		uint8_t shift; /* of the index */
		uint8_t flags; /* enum operand_flags */
	};
};

enum operand_flags {
	OPERAND_SIZE = 0x1f,   /* the bytes to read, up to PROBE_VALUE_MAX */
	OPERAND_STRING = 0x20, /* measure the string there instead */
	OPERAND_STACK = 0x40,  /* copy PROBE_STACK_MAX bytes of the stack, and not just its first word */
	OPERAND_AGAIN = 0x80,  /* read it again at the thread's next hit */
};

#define PROBE_VALUE_MAX 16
#define PROBE_STACK_MAX 2048

/* `record.object` is the operand's address, and `record.result` the bytes read there or the string's size. */
struct probe_hit {
	struct probe_record record;
	uint64_t registers[PROBE_REGISTERS];
	uint64_t lost; /* the count of lost events and hits so far */
	uint8_t value[PROBE_VALUE_MAX];
	uint8_t again[PROBE_VALUE_MAX];
	uint32_t again_size;
	uint32_t stack_size;
	uint8_t stack[PROBE_STACK_MAX]; /* the record may end after the first word */
};

#define PROBE_HIT_SHORT (sizeof(struct probe_hit) - PROBE_STACK_MAX + 8)
