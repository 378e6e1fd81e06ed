/* The sampled threads, for `info`. */
#pragma once

#include "daemon/analysis/contents/info.h"

/* Adds them, and those of their processes that `info` lacks. */
void sampled_info_add(const struct sampled_run *run, struct recording_info *info);
