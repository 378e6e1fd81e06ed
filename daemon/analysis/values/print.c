/* Answers `print`. */
#include "daemon/trace/tracer.h"

struct error *answer_print(struct query *query, const Ppd__PrintRequest *request, Ppd__Print *answer)
{
	struct tracer *tracer;

	TRY(tracer_open(&tracer, query, request->where, request->expression));
	TRY(evaluator_ask(&tracer->evaluator, "finding the value"));

	const struct evaluation *evaluation = &tracer->evaluator.evaluation;
	answer->expression = request->expression;
	answer->value = evaluation->text;
	answer->type = type_name(evaluation->value.type);
	answer->place = evaluation->place;
	answer->note = evaluation->note;
	if (strstr(answer->value, "<unknown>"))
		limit_add(&query->limits, LIMIT_UNSEEN_BYTES);
	return NULL;
}
