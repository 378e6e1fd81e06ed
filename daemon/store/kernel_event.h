/* An event that the probes saw, in any process of the capture, and the words for it. */
#pragma once

#include <stdbool.h>

#include "proto/probe.h"

/* proto/probe.h says what the members mean for each kind. */
struct kernel_event {
	enum probe_kind kind;
	int32_t pid;
	int32_t tid;
	uint32_t stream; /* 0 if the thread was not prepared */
	uint64_t position;
	uint64_t clock;
	uint64_t start;
	uint64_t end;
	uint64_t ip;
	int64_t result;
	uint64_t object;
	uint64_t operands[PROBE_OPERANDS];
	const char *text; /* never NULL */
};

/* Whether a futex operation is one that may block, rather than one that wakes. */
bool futex_command_waits(uint64_t operation);
bool futex_command_has_second_address(uint64_t operation);

/* Whether a futex call was a wait that was woken, or a wake that woke someone. */
bool kernel_event_hands_over(const struct kernel_event *call);

/* "futex", "semop" and so on. */
const char *kernel_event_name(enum probe_kind kind);

/* What happened, such as "woke 1". The caller frees it. */
char *kernel_event_detail(const struct kernel_event *event);

/* "exited with status 0", for a status from waitpid(). The caller frees it. */
char *describe_wait_status(int status);
