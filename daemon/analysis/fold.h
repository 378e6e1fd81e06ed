/* Folds the names of an array's elements into one with ranges: `a[1].id` and `a[9].id` make `a[1..9].id`. */
#pragma once

#include <stdint.h>

/* A hash of the name without its indexes. Names of the same shape can be folded. */
uint64_t name_shape(const char *name);

/* Widens the ranges in *folded, which is replaced, to take in those of `name`. */
void name_fold(char **folded, const char *name);
