/* The dependence tests for two references from one base, of which the first is in the earlier iteration. */
#pragma once

#include "daemon/analysis/loops/model.h"

/* True only if they can share no byte. */
bool are_independent(const struct loop_model *model, const struct loop_reference *first,
		     const struct loop_reference *second);

/* Looks for two iterations in which they do share one, and gives the counters' values in each. It may miss some. */
bool find_conflict(const struct loop_model *model, const struct loop_reference *first,
		   const struct loop_reference *second, int64_t counters[2][COUNTERS_MAX]);
