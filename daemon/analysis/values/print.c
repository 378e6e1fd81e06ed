/* Answers `print`. */
#include "daemon/analysis/values/witness.h"

struct error *answer_print(struct query *query, const Ppd__PrintRequest *request, Ppd__Print *answer)
{
	static struct witness witness;
	static struct where where;

	TRY(inquiry_open(query));
	TRY(where_open(&where, request->where));
	witness_init(&witness, &where, request->expression);
	TRY(witness_ask(&witness, "finding the value"));

	answer->expression = request->expression;
	answer->value = witness.glimpse.text;
	answer->type = type_name(witness.glimpse.value.type);
	answer->place = witness.glimpse.place;
	answer->note = witness.glimpse.note;
	if (strstr(answer->value, "<unknown>"))
		query_limit(query, "Bytes that no prepared code wrote or read are not in the recording.");
	return NULL;
}
