/* Tells the accesses whose storage depends on which thread makes them. */
#pragma once

#include "daemon/analysis/openmp/program.h"

/*
 * Whether the thread's identity may decide the address of the access at `path`, or whether it runs at all, as in
 * `sums[omp_get_thread_num()]++`. Two such accesses by one thread would have been other accesses in two threads, so
 * they say nothing about a race.
 */
bool is_thread_dependent(struct openmp_program *program, const struct call_path *path);
