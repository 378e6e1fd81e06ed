/* Turns the steps that a walk picked into the graph of an answer. */
#pragma once

#include "daemon/analysis/flowback/flowback.h"
#include "daemon/analysis/flowback/walk.h"

/* A picked step, or all those of a statement that ran often. */
struct step_vertex {
	uint64_t step; /* the one that stands for it; ROOT_STEP for the value that was asked about */
	const struct step_group *group;
	uint64_t count; /* these two are as in struct flow_node */
	bool has_more;
	ARRAY(struct step_link *) causes;
	struct flow_node *node;		   /* NULL if it is hidden */
	const struct step_vertex *visitor; /* the last effect for which add_edges() came here */
};

struct step_link {
	struct step_vertex *cause;
	bool is_control;
	struct crossing *crossing; /* NULL within a thread */
	bool is_of_shown;	   /* it leads to the very step that stands for its vertex */
};

/* A dependence that crosses from one thread to another. */
struct crossing {
	uint64_t from, to;  /* steps */
	segment_id segment; /* of `from` */
	uint32_t thread;    /* of `to` */
	bool may_race;
	char *via;	 /* the synchronisation that ordered them, if any did */
	size_t interval; /* of the index: none before it can hold that synchronisation */
};

/* What the graph is about: a picked step, or with ROOT_STEP a value, which the other members describe. */
struct graph_root {
	uint64_t step;
	struct flow_node node;
	uint64_t steps_before;
	const uint64_t *writers;
	size_t writer_count;
	bool is_at_end; /* of the run, where no read races */
};

/* The user sets the members up to `context`. */
struct step_graph {
	struct step_walk *walk;
	struct graph_root root;
	bool is_forward;

	/* Makes the walk's steps again. NULL if they are the index's, so that only some intervals need be replayed. */
	struct error *(*replay)(void *context, struct trace_output *output, const char *stage);
	void *context;

	ARRAY(struct step_vertex *) vertices;
	ARRAY(struct crossing *) crossings;
	struct map by_step;
	struct map links;
};

/* For a question that starts at a node, and so has no value. */
extern const struct value_question end_of_run;

struct graph_root graph_root_of(struct query *query, const struct evaluator *evaluator);
struct error *graph_make(struct step_graph *graph, struct flow_graph *found);

/* graph_describe.c: replays once more, to fill in the nodes and the crossings. */
struct error *graph_describe(struct step_graph *graph);
