/* Finds the dependences that a sequential loop carried in the run. */
#pragma once

#include "daemon/analysis/loops/finding.h"
#include "daemon/analysis/loops/sequential.h"

/* Replays, and fills in the iterations, the dependences and the verdict. `loops` are the copies of one source loop. */
struct error *carried_find(const sequential_list *loops, struct loop_finding *finding);
