/* The formats that a report can be written in. Each writer gives false after a failure, which it has reported. */
#pragma once

#include "ppdctl/reports/report.h"

bool write_page(struct report *report, FILE *out);
bool write_sarif(struct report *report, FILE *out);
bool write_perfetto(struct report *report, FILE *out);
bool write_dot(struct report *report, FILE *out);

typedef bool format_writer(struct report *report, FILE *out);

/* The timeline of the open recording, with `limit` as the default for report_event_limit(). NULL after a reported
 * failure. */
struct ppd_timeline *ask_timeline(struct report *report, uint64_t limit);

/* When the open recording's races happened. NULL if it cannot tell. */
struct ppd_moments *ask_moments(struct report *report);

/* The earliest stamp, from which times are counted. */
uint64_t timeline_start(const struct ppd_timeline *timeline);
