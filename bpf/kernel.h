/*
 * The few members of kernel structs that the probes read. libbpf finds their offsets by name in the running
 * kernel, so the build needs no kernel's BTF.
 */
#pragma once

#include <linux/types.h>

typedef __u8 uint8_t;
typedef __u16 uint16_t;
typedef __u32 uint32_t;
typedef __u64 uint64_t;
typedef __s32 int32_t;
typedef __s64 int64_t;

#define TS_COMPAT 0x2	      /* in thread_info.status: the system call is a 32-bit one */
#define SIGNAL_GROUP_EXIT 0x4 /* in signal_struct.flags */

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct pt_regs {
	unsigned long di, si, dx, r10, r8, orig_ax, ip, sp;
};

struct upid {
	int nr;
};

struct pid {
	unsigned level;
	struct upid numbers[1];
};

typedef struct {
	int counter;
} atomic_t;

struct signal_struct {
	atomic_t live;
	int group_exit_code;
	unsigned flags;
};

struct thread_info {
	uint32_t status;
};

struct thread_struct {
	unsigned long gsbase;
};

struct task_struct {
	struct thread_info thread_info;
	int exit_code;
	struct task_struct *group_leader;
	struct pid *thread_pid;
	struct signal_struct *signal;
	struct thread_struct thread;
};

struct linux_binprm {
	const char *filename;
};

#pragma clang attribute pop
