/* Deadlocks among threads that have no log. */
#pragma once

#include "daemon/recorder/sampler/state.h"

/* Stores those that stand now. It adds tasks and modules, so call it before they are stored or copied. */
struct error *deadlocks_store(struct sampler *sampler, struct writer *writer);
