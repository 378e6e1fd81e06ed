/* What the stand-ins for libomp's functions ask of the tool that follows its tasks. */
#pragma once

#include <stdint.h>

/* The key of the calling thread's team, or 0. */
uint64_t openmp_team(void);

/* Where the current task keeps how many loops its `ordered(n)` clause covers. */
unsigned *openmp_ordered_depth(void);
