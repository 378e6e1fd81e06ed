/* Recording a program, for the commands that start one. */
#pragma once

#include <ppd/client.h>

#include "ppdctl/commands/command.h"

/* Records the operands. True if the file was made. Either way, *status is the one to exit with. */
bool record_program(struct ppd_client *client, const struct arguments *arguments, int *status);
