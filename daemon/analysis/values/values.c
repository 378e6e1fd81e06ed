/* Finds a value at a moment of the run. */
#include "daemon/analysis/values/values.h"

#include "daemon/analysis/races/scan.h"

static struct error *find_racy_bytes(void *context, struct pages *racy)
{
	struct query *query = context;
	size_t count;

	/* One process with one thread has two streams, and no races. */
	recording_streams(query->recording, &count);
	return count <= 2 ? NULL : races_find_racy_bytes(query, "scanning the run", racy);
}

struct error *values_prepare(struct query *query, const struct value_question *question, struct evaluator *evaluator)
{
	*evaluator = (struct evaluator){ query->timeline, question->expression };
	TRY(where_parse(&evaluator->where, query->code, &question->where));
	TRY(timeline_open(query->timeline, query->code, find_racy_bytes, query));
	limits_merge(&query->limits, &query->timeline->index.limits);
	return where_find(&evaluator->where, query->timeline);
}

struct error *values_print(struct query *query, const struct value_question *question, struct value_finding *found)
{
	struct evaluator evaluator;
	const struct evaluation *evaluation = &evaluator.evaluation;

	TRY(values_prepare(query, question, &evaluator));
	TRY(evaluator_run(&evaluator, NULL, "finding the value"));

	struct place place = place_at(query, evaluation->place, &evaluation->thread);
	*found = (struct value_finding){ question->expression, evaluation->text,
					 xadopt(type_name(evaluation->value.type)), evaluation->note.sentence,
					 xmemdup(&place, sizeof(place)) };
	if (strstr(found->value, "<unknown>"))
		limit_add(&query->limits, LIMIT_UNSEEN_BYTES);
	return NULL;
}
