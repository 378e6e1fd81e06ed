/*
 * Questions about dependences: `why`, `impact`, `path` and `slice`.
 *
 * The evaluator finds the steps that wrote a value. walk.h picks the steps of the trace that are connected to those,
 * graph.c folds them into nodes, and graph_describe.c replays their intervals once more for their values.
 */
#pragma once

#include "daemon/analysis/values/values.h"

#define FLOW_DEFAULT_DEPTH 4

struct flow_question {
	struct value_question value;
	uint32_t depth; /* 0 for no limit */
	uint64_t node;	/* if not 0, start at this node of an earlier answer */
	uint32_t race;	/* for an impact: if not 0, start at the race with this id */
};

/* The protocol has the same numbers for these two, and says what each means. */
enum flow_node_kind {
	FLOW_VALUE,
	FLOW_WRITE,
	FLOW_BRANCH,
	FLOW_ARGUMENT,
	FLOW_RETURN,
	FLOW_OUTSIDE,
	FLOW_INITIAL,
	FLOW_CALL
};

enum flow_edge_kind {
	FLOW_DATA,
	FLOW_CONTROL,
	FLOW_SYNC,
	FLOW_RACE
};

struct flow_node {
	uint64_t id;
	enum flow_node_kind kind;
	struct place place;
	const char *variable, *value, *note;
	uint64_t count; /* of the executions that are folded into it; 0 for one */
	bool has_more;	/* beyond the depth that was asked for */
};

struct flow_edge {
	uint64_t from, to; /* the cause, and the effect */
	enum flow_edge_kind kind;
	const char *via; /* the synchronisation that ordered them, such as "mutex totals_lock" */
};

struct flow_graph {
	uint64_t root;
	ARRAY(struct flow_node *) nodes;
	ARRAY(struct flow_edge) edges;
};

struct slice {
	ARRAY(struct slice_line {
		struct debug_place place;
		uint64_t count; /* of its executions that are in the slice */
	}) lines;		/* by file, then by line */

	ARRAY(struct slice_source {
		const char *name, *text;
		size_t size;
	}) sources;
};

/* What a value depends on, and what depends on it. */
struct error *flowback_find(struct query *query, const struct flow_question *question, struct flow_graph *found);
struct error *impact_find(struct query *query, const struct flow_question *question, struct flow_graph *found);

/* The shortest chain of dependences from the writes of one value to those of another. */
struct error *chain_find(struct query *query, const struct value_question *from, const struct value_question *to,
			 bool is_data_only, struct flow_graph *found);

/* The lines of all the steps that a value depends on. */
struct error *slice_find(struct query *query, const struct value_question *question, bool is_data_only,
			 struct slice *found);
