/* Detects races: a replay that monitors only the racy bytes, and finds every pair of statements that race on them. */
#pragma once

#include "daemon/analysis/races/monitor.h"

/* `declared` is NULL for a program without OpenMP. */
typedef void pair_visitor(void *context, const struct access_pair *pair, const struct declared_order *declared);

/* `openmp` may be NULL. */
struct error *detect_races(struct query *query, struct openmp_program *openmp, const struct pages *racy,
			   pair_visitor *visit, void *context);
