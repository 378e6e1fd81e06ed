/*
 * What the probes report. The records go unchanged from the ring buffer to the recorder.
 *
 * A record is a struct probe_record, then text without a NUL, up to its `size`.
 */
#pragma once

#ifndef __bpf__
#include <stdint.h>
#endif

/* Recordings hold these numbers: add at the end. Comments give the object, then the operands. */
enum probe_kind {
	PROBE_FUTEX,  /* address; the operation with its flags, the value, the second address */
	PROBE_SEMOP,  /* the set; the semaphore, the signed change, the flags. One to each operation of a call */
	PROBE_SEMCTL, /* the set; the semaphore, the command, the argument */
	PROBE_CLONE,  /* the new tid; its pid */
	PROBE_EXEC,   /* the text is the path of the program */
	PROBE_EXIT,   /* the thread's wait status; whether the process ends with it, the process's wait status */
	PROBE_FAULT,  /* the address of a write to a protected page; `ip` is the instruction */
	PROBE_KINDS,

	/* From the capture itself. One of these is the last record. */
	PROBE_BLIND = 0x8000, /* the text says why no probes run */
	PROBE_END,	      /* the count of lost events */
};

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
