/* Completes what a recording says of the sampled processes. */
#pragma once

#include "daemon/recorder/sampler/state.h"

/* Stores the limits, the modules and the frames, for a recording that starts at `begin`. */
struct error *report_store(struct sampler *sampler, uint64_t begin, struct writer *writer);
