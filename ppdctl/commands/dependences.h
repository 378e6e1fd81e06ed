/* What the commands that follow dependences share. */
#pragma once

#include "ppdctl/commands/query.h"
#include "ppdctl/output/graph.h"

extern const struct flag flag_depth, flag_node, flag_data_only, flag_static;

/* The value of --depth, as the library takes it. */
unsigned depth_asked(const struct arguments *arguments);
