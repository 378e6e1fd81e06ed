/* What the families of probes share. They are linked into one object. */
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

/* As the PID namespace of the capture's first process knows it. */
__hidden int32_t task_number(struct task_struct *task);

/* CLOCK_MONOTONIC, as the followed processes read it. */
__hidden uint64_t probe_clock(void);

/* Starts a zeroed record of the current thread, at the present time. */
__hidden int record_begin(struct probe_record *record);
__hidden int submit_or_count_loss(struct probe_record *record, uint32_t text_size);
__hidden int count_loss(void);

__hidden int report_futex(struct call *call);
__hidden int report_semop(struct call *call);
__hidden int report_semctl(struct call *call);
