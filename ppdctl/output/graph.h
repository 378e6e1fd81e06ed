/* A graph of dependences, as JSON. tree.h draws one as text. */
#pragma once

#include "ppdctl/output/json.h"
#include "ppdctl/output/printer.h"

const char *edge_kind_name(enum ppd_edge_kind kind);

/* `result` is a struct ppd_graph. */
json_t *graph_to_json(const void *result);
