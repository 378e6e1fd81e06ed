/* What the commands that list events share. */
#pragma once

#include "ppdctl/commands/query.h"
#include "ppdctl/output/events.h"

#define EVENTS_IN_TEXT 1000

extern const struct flag flag_event_limit;
