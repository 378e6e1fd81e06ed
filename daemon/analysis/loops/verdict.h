/* Decides from its code whether the iterations of a parallel loop can race. */
#pragma once

#include "daemon/analysis/loops/finding.h"
#include "daemon/analysis/openmp/loops.h"
#include "daemon/analysis/static/targets.h"

/* Fills in the verdict and its reason. */
void verdict_find(struct static_program *program, const struct omp_loop *loop, struct loop_finding *finding);
