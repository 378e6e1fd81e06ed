/* Defines the switch. */
#include "runtime/switch.h"

#include "proto/arena.h"
#include "runtime/attributes.h"

/* Until the runtime has started, prepared code must ask. */
struct ppd_switch the_switch = { .is_awake = true, .magic = SWITCH_MAGIC, .version = ARENA_VERSION };
EXPORT extern struct ppd_switch __ppd_switch __attribute__((alias("the_switch")));
