/* What other commands share with `races`: its options, and the report of races that ends a capture. */
#pragma once

#include "ppdctl/commands/query.h"

/* The library's options, as RACE_FLAGS give them. */
struct ppd_races_opts races_options(const struct arguments *arguments);

/* Complains if the file of suppressions cannot be read, before the user has waited for a capture. */
bool races_check_suppressions(const struct arguments *arguments);

/* Reports the races on standard error. Gives the exit status: EXIT_RACE, EXIT_OWN_FAILURE, or else `status`. */
int races_report_capture(struct ppd_client *client, const struct arguments *arguments, const char *path, int status);
