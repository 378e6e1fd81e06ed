/* Finding and writing races, and the report of them that ends a capture. */
#pragma once

#include "ppdctl/commands/query.h"

extern const struct flag flag_suppressions, flag_predict, flag_possible, flag_unfold;

/* Asks as those flags say, and gives the library's return value. */
int races_find(struct ppd_recording *recording, const struct arguments *arguments, struct ppd_races **races);

/* race.c */
const char *op_name(enum ppd_op op);
json_t *race_to_json(const struct ppd_race *race);
void races_write(struct report *report, const struct ppd_races *races);

/* Complains of what would stop the report, before the user has waited for a capture. */
bool races_can_judge(const struct arguments *arguments);

/* Reports on standard error, and gives the exit status: EXIT_RACE, EXIT_OWN_FAILURE, or else `status`. */
int races_judge(struct ppd_client *client, const struct arguments *arguments, const char *path, int status);
