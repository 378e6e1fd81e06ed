/* Reading KEEP_FLAGS, which make a capture a flight recorder. */
#pragma once

#include <ppd/client.h>

#include "ppdctl/commands/command.h"

/* Gives 0, or the exit status of a usage error that it has reported. */
int keep_read(const struct arguments *arguments, struct ppd_keep_opts *opts);
