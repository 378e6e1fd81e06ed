/* A second replay, which watches only the racy bytes, and finds every pair of lines that race on them. */
#pragma once

#include "daemon/analysis/races/monitor.h"

/* Gets each racing pair while the later access is the current one. `overlap` is within one word. */
typedef void pair_visitor(void *context, const struct objects *objects, const struct sighting *earlier,
			  const struct sighting *later, struct range overlap);

struct error *find_pairs(const struct pages *racy, bool uses_openmp, pair_visitor *visit, void *context);
