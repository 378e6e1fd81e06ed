/* Answers `print`. */
#include "daemon/trace/tracer.h"

struct error *answer_print(struct query *query, const Ppd__PrintRequest *request, Ppd__Print *answer)
{
	struct tracer *tracer;

	TRY(tracer_open(&tracer, query, request->where, request->expression));
	TRY(witness_ask(&tracer->witness, "finding the value"));

	const struct glimpse *glimpse = &tracer->witness.glimpse;
	answer->expression = request->expression;
	answer->value = glimpse->text;
	answer->type = type_name(glimpse->value.type);
	answer->place = glimpse->place;
	answer->note = glimpse->note;
	if (strstr(answer->value, "<unknown>"))
		query_limit(query, "Bytes that no prepared code wrote or read are not in the recording.");
	return NULL;
}
