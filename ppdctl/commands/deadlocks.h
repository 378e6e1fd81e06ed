/* How a deadlock is written. */
#pragma once

#include "ppdctl/commands/query.h"

json_t *deadlock_to_json(const struct ppd_deadlock *deadlock);
void deadlock_write(struct report *report, size_t number, const struct ppd_deadlock *deadlock);
