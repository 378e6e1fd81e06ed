/* Fills in a module's plan: which of its instructions are worth a probe. */
#pragma once

#include "daemon/recorder/sampler/plan.h"

/* Plans the probes on synchronisation. `code`, `binary` and `is_libc` are set, and the rest of the plan is zeroed. */
void planner_start(struct plan *plan);

/*
 * These two plan probes on accesses, and return true if that takes in code which had none. The first is for the
 * function that holds `address`, and the functions of this module that it calls. The second is for the instructions
 * that name the variable at `address`.
 */
bool planner_add_function(struct plan *plan, uint64_t address, enum priority priority);
bool planner_add_variable(struct plan *plan, uint64_t address, uint64_t size, enum priority priority);

/* Plans probes on all the module's accesses, if that takes few. */
void planner_add_all_if_small(struct plan *plan);
