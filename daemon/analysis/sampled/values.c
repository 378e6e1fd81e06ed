/* Answers `print` and `history` from what the probes saw. */
#include "daemon/analysis/sampled/values.h"

#include "daemon/analysis/sampled/subject.h"

struct error *sampled_print(struct query *query, const struct value_question *question, struct value_finding *found)
{
	const struct operation *seen_by;
	struct sampled_object object;

	TRY(sampled_object_find(&object, query->sampled, question));
	TRY(sampled_object_format(&object, &found->value, &seen_by));
	if (!seen_by && object.value.is_lvalue)
		return error_new(ERROR_UNKNOWN, "no probe saw the value of %s: attach again with --watch '%s'",
				 question->expression, question->expression);
	found->expression = question->expression;
	found->type = xadopt(type_name(object.value.type));
	if (seen_by && seen_by->thread)
		found->place = xmemdup((struct place[]){ place_of_operation(seen_by) }, sizeof(struct place));
	found->note = sampled_object_staleness(&object, seen_by);
	limit_add(&query->limits, LIMIT_SAMPLED_VALUE, question->expression);
	return NULL;
}

struct error *sampled_history(struct query *query, const struct value_question *question, uint64_t limit,
			      struct write_history *found)
{
	_cleanup_array_ ARRAY(const struct operation *) writes = { 0 };
	struct sampled_object object;

	TRY(sampled_object_find(&object, query->sampled, question));
	if (!object.value.is_lvalue)
		return error_new(ERROR_USAGE, "%s is not an object in memory, so it has no history",
				 question->expression);
	ARRAY_FOREACH(operation, query->sampled->operations)
		if (operation_writes(operation) && sampled_object_is_touched(&object, operation))
			ARRAY_PUSH(writes, operation);
	found->omitted = limit && writes.count > limit ? writes.count - limit : 0;
	for (size_t i = found->omitted; i < writes.count; i++) {
		const struct operation *write = writes.items[i];

		ARRAY_PUSH(found->writes,
			   (struct listed_write){ place_of_operation(write), operation_name(write, 0).text,
						  value_of_operation(write) ?: "<not seen>" });
	}
	limit_add(&query->limits, LIMIT_SAMPLED_HISTORY);
	return NULL;
}
