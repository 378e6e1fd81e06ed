/* What the probes share. Their files are linked into one object, and follow.bpf.c defines most of this. */
#pragma once

#include "bpf/kernel.h"

#include <linux/bpf.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#include "proto/probe.h"

/* Kept for each followed thread. The capture makes the first, zeroed. */
struct followed_thread {
	uint64_t call_start; /* 0 outside a system call that is reported */
	uint64_t again;	     /* the address to read at its next hit, for OPERAND_AGAIN */
	uint64_t again_size;
};

/* A system call that has returned. */
struct call {
	struct probe_record record; /* all but the kind, the object and the operands */
	uint64_t arguments[5];
};

/* Hidden functions are verified with their callers, so they may take any pointer. */

/* NULL unless the current thread is followed. */
__hidden struct followed_thread *current_followed(void);
__hidden int follow(struct task_struct *task);
__hidden int stop_following(void);

/* The enum probe_interest in the current process. */
__hidden uint32_t current_interest(void);
__hidden int lose_interest(void);

/* Whether the capture is of a cgroup, or of everything. */
__hidden int is_wide(void);

/* As the PID namespace that names the capture's tasks knows it. */
__hidden int32_t task_number(struct task_struct *task);

/* CLOCK_MONOTONIC, as the followed processes read it. */
__hidden uint64_t probe_clock(void);

/* Starts a zeroed record of the current thread, at the present time. */
int record_begin(struct probe_record *record);
__hidden int submit_or_count_loss(struct probe_record *record, uint32_t text_size);
__hidden int count_loss(void);
__hidden int count_dropped_hit(void);

/* The sum of those two counts. */
__hidden uint64_t losses(void);

/* Room in the ring buffer for a hit with or without its stack, or NULL. */
__hidden struct probe_hit *reserve_hit(int with_stack);

/* Inlined, so that the result is tested once: Linux 6.1's verifier takes a second test as a way to leak it. */
static __always_inline struct probe_hit *reserve_or_count_loss(int with_stack)
{
	struct probe_hit *hit = reserve_hit(with_stack);

	if (!hit)
		count_dropped_hit();
	return hit;
}

__hidden int report_futex(struct call *call);
__hidden int report_semop(struct call *call);
__hidden int report_semctl(struct call *call);
