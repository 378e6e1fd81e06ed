/* The processes of a capture, as the sampler follows them through forks, execs and exits. */
#pragma once

#include "daemon/recorder/sampler/state.h"

/* Takes any record that is about one process. */
void processes_note(struct sampler *sampler, const struct probe_record *record);

/* Starts to sample those that have come to share memory. Of all that are sampled, renews the modules and protection. */
void processes_refresh(struct sampler *sampler);

/* Ends the sampling, and undoes the write protection. */
void processes_release(struct sampler *sampler);
void processes_clear(struct sampler *sampler);
