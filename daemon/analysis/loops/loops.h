/* The parallel loops of a program, or one of its sequential loops. */
#pragma once

#include "daemon/analysis/loops/finding.h"

typedef ARRAY(struct loop_finding) loop_findings;

/* Each OpenMP loop, with a verdict from its code and the races of the run. Sorted by file, then by line. */
struct error *loops_find_parallel(struct query *query, loop_findings *findings);

/* The innermost loop around `at`, which is FILE:LINE, with the dependences that it carried in the run. */
struct error *loops_find_sequential(struct query *query, const char *at, loop_findings *findings);
