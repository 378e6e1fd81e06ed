/* What `report` and `export` share: their flags, and the way from those to a written report. */
#pragma once

#include "ppdctl/commands/command.h"
#include "ppdctl/reports/formats.h"

extern const struct flag flag_why, flag_explain, flag_source_root, flag_timeline_limit;

/* Reads the options and the recordings' names, and connects. Gives 0, or the exit status of what it has reported. */
int reporting_begin(struct report *report, const struct arguments *arguments);

/* Runs a command that writes to `path`, or to standard output if that is NULL. Gives the exit status. */
int reporting_write(const struct arguments *arguments, format_writer *write, const char *path);
