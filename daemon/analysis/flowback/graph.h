/* Turns the steps that a walk picked into the graph of an answer. */
#pragma once

#include "daemon/analysis/flowback/walk.h"

struct vertex {
	uint64_t step; /* the one that stands for it; ROOT_STEP for the value that was asked about */
	const struct group *group;
	uint64_t count;
	bool has_more;
	ARRAY(struct link *) causes;
	Ppd__Node *node; /* NULL if it is hidden */
	const struct vertex *visitor;
};

struct link {
	struct vertex *cause;
	bool is_control;
	struct crossing *crossing; /* NULL within a thread */
	bool is_of_shown;	   /* it leads to the very step that stands for its vertex */
};

/* One dependence between two threads. */
struct crossing {
	uint64_t from, to; /* steps */
	segment_id segment;
	uint32_t thread; /* of `to` */
	bool may_race;
	char *via;	 /* the synchronisation that ordered them, if any did */
	size_t interval; /* no earlier one of the index has that */
};

struct graph {
	struct walk *walk;
	ARRAY(struct vertex *) vertices;
	ARRAY(struct crossing *) crossings;
	struct map by_step;
	struct map links;
	bool is_forward;
};

/* `root` is ROOT_STEP, with the evaluation's writers for its causes unless the walk went forward, or a picked step. */
struct error *graph_answer(struct walk *walk, uint64_t root, bool is_forward, Ppd__Graph *answer);

/* describe.c: replays once more, to fill in the nodes and the crossings. */
struct error *graph_describe(struct graph *graph);
