/* The flowbacks and slices that a page holds. All are of the report's open recording. */
#pragma once

#include "ppdctl/reports/report.h"

/*
 * Each function appends explanations to `list`: {"limits", "limit_codes", "expression", "command", "note"}, with either
 * "graph" and "slice" or "failure".
 */

/* Gives false, having complained, if there is no answer. */
bool explain_expression(struct report *report, const char *expression, const struct ppd_where *where, json_t *list);

void explain_crash(struct report *report, const struct ppd_crash *crash, json_t *list);

/* Explains the read, or of two writes the value that the later one replaced. `moments` are its two, or NULL. */
void explain_race(struct report *report, const struct ppd_race *race, const struct ppd_moment *const *moments,
		  bool is_asked, json_t *list);
