/* How races are written, as JSON and as text. */
#pragma once

#include "ppdctl/output/json.h"
#include "ppdctl/output/printer.h"

const char *op_name(enum ppd_op op);

json_t *race_to_json(const struct ppd_race *race);

/* Unless `unfold` is set, a race that another affected gets only a line, under that other. */
void races_write(struct printer *printer, const struct ppd_races *races, bool unfold);
