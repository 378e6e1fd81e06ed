/* Begins the model of a parallel loop. */
#pragma once

#include "daemon/analysis/loops/model.h"

/* Fills in all but the references. */
void model_begin(struct loop_model *model, struct static_program *program, const struct omp_loop *loop);
