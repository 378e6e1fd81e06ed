/* The report of races that ends a capture. */
#pragma once

#include <ppd/client.h>

/* Reports on standard error, and gives the exit status: EXIT_RACE, EXIT_OWN_FAILURE, or else `status`. */
int races_judge(struct ppd_client *client, const char *path, int status);
