/* Attaches eBPF programs to uprobes and timers. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "proto/broker.h"

/* BPF_TRACE_UPROBE_MULTI, from Linux 6.6, whose headers the build may lack. */
#define ATTACH_UPROBE_MULTI 48

/* Whether one link can hold many uprobes, for all the threads of one process. */
bool uprobes_are_batched(void);

/* The type of the kernel's perf events for uprobes, or -1 if it has none. */
int uprobe_event_type(void);

/* These return a link's descriptor, or a negative number with errno set. */
int link_uprobes(int program, int file, pid_t pid, const struct broker_site *sites, size_t count);
int link_one_uprobe(int program, int file, pid_t pid, const struct broker_site *site);
int link_timer(int program, int processor);
