/* A small emulation package, loaded as a worker would load it. Its source is in sample.c. */
#pragma once

#include "daemon/replay/code/code.h"

/* A suite's `.init`, to go with scratch_leave(). */
void sample_load(void);

extern struct unit *sample_unit;

/* It is indexed. */
struct function *sample_function(const char *name);

/* The site of the instruction with this name. One without a name is found by counting on from there. */
struct site *sample_site(const struct function *function, const char *name);
