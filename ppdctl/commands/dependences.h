/* What the commands that follow dependences share. */
#pragma once

#include "ppdctl/commands/query.h"

extern const struct flag flag_depth, flag_node, flag_data_only, flag_static;

/* The value of --depth, as the library takes it. */
unsigned depth_asked(const struct arguments *arguments);

const char *edge_kind_name(enum ppd_edge_kind kind);

/* `result` is a struct ppd_graph. */
json_t *graph_to_json(const void *result);
