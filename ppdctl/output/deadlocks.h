/* How a deadlock is written, as JSON and as text. */
#pragma once

#include "ppdctl/output/json.h"
#include "ppdctl/output/printer.h"

json_t *deadlock_to_json(const struct ppd_deadlock *deadlock);

void deadlock_write(struct printer *printer, size_t number, const struct ppd_deadlock *deadlock);
