/* What one function may do in any run. */
#pragma once

#include "daemon/analysis/static/dependences.h"

/* Sorted, and without repeats. */
typedef ARRAY(const char *) static_names;

struct static_function {
	struct static_graph graph;
	static_names reads, writes; /* by it and its callees, beyond their own locals */
	static_names calls;
};

/* `name` is `['FILE'::][SCOPE::]NAME`, with the parameters if it takes those to tell overloads apart. */
struct error *static_graph_find(struct query *query, const char *name, struct static_function *found);
