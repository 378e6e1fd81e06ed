/* Fibers: stacks that take turns on the worker's one thread. A fiber can be forked. */
#pragma once

#include "daemon/replay/state/space.h"

struct fiber;

/* `body` must not return. */
struct error *fiber_new(struct fiber **out, void (*body)(void));

/* A copy of a fiber that has yielded. Both go on from there. */
struct fiber *fiber_fork(struct fiber *original);

void fiber_free(struct fiber *fiber);

/* Runs a fiber until it yields. Not from another fiber. */
void fiber_resume(struct fiber *fiber);
void fiber_yield(void);

/* Makes pointers into its frames good, until a fork of it is resumed or reached. Fails if such a fork is running. */
bool fiber_reach(struct fiber *fiber);

/* Where a fiber that has yielded keeps what is at this address of its stack when it runs. */
const void *fiber_find(const struct fiber *fiber, const void *address);

/* Adds the part of its stack that a fiber that has yielded uses, if it is on that. */
void fiber_list(const struct fiber *fiber, extent_list *extents);

/* MXCSR in the low 16 bits, and the x87 control word above them. Each fiber has its own. */
uint32_t fiber_swap_float_mode(uint32_t mode);

/* Replayed frames are many times the size of the real ones. */
#define FIBER_STACK_SIZE (1ull << 30)
