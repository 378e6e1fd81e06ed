/* Makes a userfaultfd for another process, which only a thread of that process can do. */
#pragma once

#include "common/error.h"
#include "daemon/recorder/inspect/procfs.h"

/* Where the process has these instructions. */
struct gadgets {
	uint64_t call;	    /* syscall; ret */
	uint64_t store;	    /* mov %eax, (%rdx); ret */
	uint64_t sigreturn; /* mov $15, %rax; syscall */
};

/* Fills in those that are still 0, from code that is loaded at `address`. */
void gadgets_find(struct gadgets *gadgets, const void *code, size_t size, uint64_t address);

/*
 * Borrows a thread for two system calls: userfaultfd(), and close() once *fd is a copy. If this process dies at any
 * point, the thread puts itself back as it was. ERROR_UNKNOWN means that a later try may do better. An error's
 * message reads well in parentheses.
 */
struct error *inject_userfaultfd(pid_t pid, const region_list *regions, struct gadgets gadgets, int *fd);
