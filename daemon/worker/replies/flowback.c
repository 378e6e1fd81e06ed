/* The queries about dependences: `flowback`, `impact`, `chain` and `slice`. */
#include "daemon/analysis/sampled/values.h"
#include "daemon/worker/replies/query_kind.h"

_Static_assert((int)FLOW_CALL == PPD__NODE__KIND__CALL && (int)FLOW_RACE == PPD__EDGE__KIND__RACE,
	       "the kinds have the protocol's numbers");

/* Of a FlowbackRequest or an ImpactRequest. */
#define READ_FLOW_QUESTION(request)                                                                                    \
	(struct flow_question)                                                                                         \
	{                                                                                                              \
		read_value_question((request)->expression, (request)->where),                          \
				(request)->all ? 0 : (request)->depth ?: FLOW_DEFAULT_DEPTH, (request)->node               \
	}

static struct error *find_flowback(struct query *query, const Ppd__Query *asked, void *findings)
{
	struct flow_question question = READ_FLOW_QUESTION(asked->flowback);

	return (query->is_about_samples ? sampled_flowback : flowback_find)(query, &question, findings);
}

static struct error *find_impact(struct query *query, const Ppd__Query *asked, void *findings)
{
	struct flow_question question = READ_FLOW_QUESTION(asked->impact);

	question.race = asked->impact->race;
	return impact_find(query, &question, findings);
}

static struct error *find_chain(struct query *query, const Ppd__Query *asked, void *findings)
{
	struct value_question from = read_value_question(asked->chain->from_expression, asked->chain->from);
	struct value_question to = read_value_question(asked->chain->to_expression, asked->chain->to);

	return chain_find(query, &from, &to, asked->chain->data_only, findings);
}

/* The results are members of one union, so `flowback` stands for `impact` and `chain` too. */
static void reply_graph(const void *findings, Ppd__Answer *answer)
{
	const struct flow_graph *found = findings;
	Ppd__Graph *graph = answer->flowback = MESSAGE_NEW(graph);

	graph->root = found->root;
	ARRAY_FOREACH(each, found->nodes) {
		Ppd__Node *node = APPEND(graph, nodes, MESSAGE_NEW(node));

		node->id = (*each)->id;
		node->kind = (Ppd__Node__Kind)(*each)->kind;
		node->place = reply_place(&(*each)->place);
		node->variable = (char *)(*each)->variable;
		node->value = (char *)(*each)->value;
		node->note = (char *)(*each)->note;
		node->count = (*each)->count;
		node->more = (*each)->has_more;
	}
	ARRAY_FOREACH(each, found->edges) {
		Ppd__Edge *edge = APPEND(graph, edges, MESSAGE_NEW(edge));

		edge->from = each->from;
		edge->to = each->to;
		edge->kind = (Ppd__Edge__Kind)each->kind;
		edge->via = (char *)each->via;
	}
}

#define GRAPH_QUERY                                                                                                    \
	.findings_size = sizeof(struct flow_graph), .reply = reply_graph, .needs_code = true, .needs_timeline = true

const struct query_kind flowback_query = { GRAPH_QUERY, .find = find_flowback, .find_sampled = find_flowback };
const struct query_kind impact_query = { GRAPH_QUERY, .find = find_impact };
const struct query_kind chain_query = { GRAPH_QUERY, .find = find_chain };

static struct error *find_slice(struct query *query, const Ppd__Query *asked, void *findings)
{
	struct value_question question = read_value_question(asked->slice->expression, asked->slice->where);

	return slice_find(query, &question, asked->slice->data_only, findings);
}

static void reply_slice(const void *findings, Ppd__Answer *answer)
{
	const struct slice *found = findings;

	answer->slice = MESSAGE_NEW(slice);
	ARRAY_FOREACH(each, found->lines) {
		Ppd__SliceLine *line = APPEND(answer->slice, lines, MESSAGE_NEW(slice_line));

		line->file = (char *)each->place.file->given_path;
		line->line = each->place.line;
		line->function = (char *)each->place.function;
		line->count = each->count;
	}
	ARRAY_FOREACH(each, found->sources) {
		Ppd__File *source = APPEND(answer->slice, sources, MESSAGE_NEW(file));

		source->name = (char *)each->name;
		source->contents = (ProtobufCBinaryData){ each->size, (uint8_t *)each->text };
	}
}

const struct query_kind slice_query = {
	.findings_size = sizeof(struct slice),
	.find = find_slice,
	.reply = reply_slice,
	.needs_code = true,
	.needs_timeline = true,
};
