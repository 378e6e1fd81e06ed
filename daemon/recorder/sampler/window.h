/* A window: a time in which the sampler's probes are in place. Open it, close it, and then store it. */
#pragma once

#include "daemon/recorder/sampler/state.h"

void window_open(struct sampler *sampler);

/* Ends the window no later than `stamp`. Its probes stay until window_close(). */
void window_cut(struct sampler *sampler, uint64_t stamp);
void window_close(struct sampler *sampler);

/* Call it once the window's last records have come. */
void window_store(struct sampler *sampler);
