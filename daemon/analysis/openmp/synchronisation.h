/* Applies the program's own locks, atomics and other synchronisation to the declared order. */
#pragma once

#include "daemon/analysis/openmp/tasks.h"

/* The current task releases or acquires the object that `key` stands for. */
void omp_release_object(struct declared_order *order, uint64_t key);
void omp_acquire_object(struct declared_order *order, uint64_t key);

/* Applies what an atomic operation acquires, before its access. */
void omp_apply_atomic(struct declared_order *order, const struct event *event);

/* Returns false, having done nothing, if the event is no synchronisation of the program's own. */
bool omp_apply_synchronisation(struct declared_order *order, const struct event *event);
