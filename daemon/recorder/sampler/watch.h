/* The expressions of --watch. */
#pragma once

#include "daemon/recorder/sampler/state.h"

/* Works out what each names now, in each sampled process. Fails if one names nothing in any. */
struct error *watches_resolve(struct sampler *sampler);
