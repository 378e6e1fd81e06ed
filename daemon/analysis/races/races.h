/* Finds the data races of a run. */
#pragma once

#include "daemon/analysis/races/collector.h"

/* Adds the races of the prepared processes. */
struct error *races_find(struct query *query, struct race_findings *findings);

/* The same for the others: sampled/races.c. */
void races_find_sampled(struct query *query, struct race_findings *findings);
