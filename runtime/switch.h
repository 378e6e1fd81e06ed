/* The process's switch, which says whether it is dormant: see proto/switch.h. */
#pragma once

#include <stdbool.h>

#include "proto/switch.h"

extern struct ppd_switch the_switch __attribute__((visibility("hidden")));

/* False while the process is dormant. */
static inline bool is_awake(void)
{
	return __builtin_expect(__atomic_load_n(&the_switch.is_awake, __ATOMIC_RELAXED), false);
}
