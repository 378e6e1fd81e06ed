/* The report of races that ends a capture. */
#pragma once

#include <ppd/client.h>

#include "ppdctl/command.h"

extern const struct flag flag_suppressions;

/* Complains of what would stop the report, before the user has waited for a capture. */
bool races_can_judge(const struct arguments *arguments);

/* Reports on standard error, and gives the exit status: EXIT_RACE, EXIT_OWN_FAILURE, or else `status`. */
int races_judge(struct ppd_client *client, const struct arguments *arguments, const char *path, int status);
