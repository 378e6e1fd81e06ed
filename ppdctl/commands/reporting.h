/* What `report` and `export` share: the way from their flags to a written report. */
#pragma once

#include "ppdctl/commands/command.h"
#include "ppdctl/reports/formats.h"

/* Reads the options and the recordings' names, and connects. Gives 0, or the exit status of what it has reported. */
int reporting_begin(struct report *report, const struct arguments *arguments);

/* Runs a command that writes to `path`, or to standard output if that is NULL. Gives the exit status. */
int reporting_write(const struct arguments *arguments, format_writer *write, const char *path);
