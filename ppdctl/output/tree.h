/* A dependence graph, drawn as a tree from its root. */
#pragma once

#include "ppdctl/output/printer.h"

enum tree_direction {
	TREE_OF_CAUSES,
	TREE_OF_EFFECTS,
};

/* "total = 7", in an allocated string. */
char *describe_node(const struct ppd_node *node);

/* Gives the unexpanded node that is nearest the root, or NULL if the graph is whole. */
const struct ppd_node *tree_write(struct printer *printer, const struct ppd_graph *graph,
				  enum tree_direction direction);
