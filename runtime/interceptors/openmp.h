/* What the interceptors for libomp's functions ask of the tool that follows its tasks. */
#pragma once

#include <stdint.h>

/* The key of the calling thread's team, or 0. */
uint64_t openmp_team(void);

/* What libomp calls to run a task, or the next part of an untied one. */
typedef int task_entry(int thread, void **task);

/* Runs a part of an untied task, and logs that the thread has left the task. */
int openmp_run_part(task_entry *entry, int thread, void **task);

/* Where the current task keeps how many loops its `ordered(n)` clause covers. */
unsigned *openmp_ordered_depth(void);
