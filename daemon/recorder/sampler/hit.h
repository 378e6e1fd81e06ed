/* What the probes see in a sampled process. */
#pragma once

#include "daemon/recorder/sampler/state.h"

/* Takes a hit, a stack trace, a fault or a system call. It may add samples to the open window, and plan more probes. */
void hit_take_record(struct sampler *sampler, struct process *process, const struct probe_record *record);
