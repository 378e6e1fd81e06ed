/* The forms that a survey can be written in. Each gives false after a failure, which it has reported. */
#pragma once

#include "ppdctl/reports/report.h"

extern const struct flag flag_source_root, flag_explain, flag_timeline_limit;

bool write_page(struct survey *survey, const struct ppd_where *where, FILE *out);
bool write_sarif(struct survey *survey, const struct ppd_where *where, FILE *out);
bool write_perfetto(struct survey *survey, const struct ppd_where *where, FILE *out);
bool write_dot(struct survey *survey, const struct ppd_where *where, FILE *out);

typedef bool format_writer(struct survey *survey, const struct ppd_where *where, FILE *out);

/* Runs a command that writes to `path`, or to standard output if that is NULL. Gives the exit status. */
int write_format(const struct arguments *arguments, format_writer *write, const char *path);

/* The timeline of the open recording, as far as --limit or else `limit` events. NULL after a reported failure. */
struct ppd_timeline *ask_timeline(struct survey *survey, uint64_t limit);

/* When the open recording's races happened. NULL if it cannot tell. */
struct ppd_moments *ask_moments(struct survey *survey);

/* The earliest stamp, from which times are counted. */
uint64_t timeline_start(const struct ppd_timeline *timeline);
