/* The data and control dependences that the statements of one function may have. */
#pragma once

#include "daemon/analysis/static/effects.h"

enum static_node_kind {
	STATIC_WRITE,
	STATIC_BRANCH,	 /* `variable` is the condition */
	STATIC_ARGUMENT, /* `variable` is the parameter */
	STATIC_RETURN,	 /* `variable` is the function */
	STATIC_CALL,	 /* or the function's entry */
};

struct static_node {
	struct place place;
	enum static_node_kind kind;
	const char *variable; /* may be NULL */
};

/* A node's id is its index plus 1. */
#define STATIC_ENTRY 1

enum static_edge_kind {
	STATIC_DATA,
	STATIC_CONTROL,
};

struct static_edge {
	uint64_t from, to; /* the ids of the cause and the effect */
	enum static_edge_kind kind;
};

struct static_graph {
	ARRAY(struct static_node) nodes;
	ARRAY(struct static_edge) edges; /* sorted by their effects */
};

/* The function must be indexed, and `effects` found for it. */
void dependences_find(struct effects *effects, struct function *function, struct static_graph *graph);
