/* Answers `print` and `history` from what the probes saw. */
#include "daemon/analysis/sampled/subject.h"

struct error *sampled_print(const Ppd__PrintRequest *request, Ppd__Print *answer)
{
	const struct operation *witness;
	struct subject subject;

	TRY(subject_find(&subject, request->expression, request->where));
	TRY(subject_format(&subject, &answer->value, &witness));
	if (!witness && subject.value.is_lvalue)
		return error_new(ERROR_UNKNOWN, "no probe saw the value of %s: attach again with --watch '%s'",
				 request->expression, request->expression);
	answer->expression = request->expression;
	answer->type = type_name(subject.value.type);
	answer->place = witness && witness->task ? describe_operation(witness) : NULL;
	answer->note = subject_staleness(&subject, witness);
	limit_add(&survey.query->limits, LIMIT_SAMPLED_VALUE, request->expression);
	return NULL;
}

struct error *sampled_history(const Ppd__HistoryRequest *request, Ppd__History *answer)
{
	_cleanup_array_ ARRAY(const struct operation *) writes = { 0 };
	struct subject subject;

	TRY(subject_find(&subject, request->expression, request->where));
	if (!subject.value.is_lvalue)
		return error_new(ERROR_USAGE, "%s is not an object in memory, so it has no history",
				 request->expression);
	ARRAY_FOREACH(operation, survey.operations)
		if (operation_writes(operation) && subject_is_touched(&subject, operation))
			ARRAY_PUSH(writes, operation);
	answer->omitted = request->limit && writes.count > request->limit ? writes.count - request->limit : 0;
	for (size_t i = answer->omitted; i < writes.count; i++) {
		Ppd__Write *write = APPEND(answer, writes, MESSAGE_NEW(write));

		write->place = describe_operation(writes.items[i]);
		write->value = value_of_operation(writes.items[i]) ?: "<not seen>";
		write->variable = name_of_operation(writes.items[i], 0).text;
	}
	limit_add(&survey.query->limits, LIMIT_SAMPLED_HISTORY);
	return NULL;
}
