/* A dependence graph, drawn as a tree from its root. */
#pragma once

#include "ppdctl/report.h"

/* Gives the unexpanded node that is nearest the root, or NULL if the graph is whole. */
const struct ppd_node *tree_write(struct report *report, const struct ppd_graph *graph);
