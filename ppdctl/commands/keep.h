/* The flags of the flight recorder, which the commands that record share. */
#pragma once

#include <ppd/client.h>

#include "ppdctl/commands/command.h"

extern const struct flag flag_keep, flag_snapshots, flag_snapshots_size;

#define KEEP_FLAGS &flag_keep, &flag_snapshots, &flag_snapshots_size

/* Gives 0, or the exit status of a usage error that it has reported. */
int keep_read(const struct arguments *arguments, struct ppd_keep_opts *opts);
