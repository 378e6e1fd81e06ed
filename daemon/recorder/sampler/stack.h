/* The call stack of a thread in a sampled process. */
#pragma once

#include "daemon/recorder/sampler/process.h"

#define STACK_DEPTH_MAX 32

struct stack {
	size_t depth;
	struct {
		struct module *module; /* may be NULL */
		uint64_t address;      /* in it, within the instruction */
	} frames[STACK_DEPTH_MAX];     /* innermost first */
};

void stack_unwind(struct stack *stack, const struct process *process, const struct probe_hit *hit);

/* The id that the recording gives to the stack from frame `first` outward. */
uint32_t stack_intern(struct modules *modules, const struct stack *stack, size_t first);
