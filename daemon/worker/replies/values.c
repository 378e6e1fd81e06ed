/* The `print` and `history` queries. */
#include "daemon/analysis/sampled/values.h"
#include "daemon/worker/replies/query_kind.h"

static struct error *find_print(struct query *query, const Ppd__Query *asked, void *findings)
{
	struct value_question question = read_value_question(asked->print->expression, asked->print->where);

	return (query->is_about_samples ? sampled_print : values_print)(query, &question, findings);
}

static void reply_print(const void *findings, Ppd__Answer *answer)
{
	const struct value_finding *found = findings;
	Ppd__Print *print = answer->print = MESSAGE_NEW(print);

	print->expression = (char *)found->expression;
	print->value = (char *)found->value;
	print->type = (char *)found->type;
	print->note = (char *)found->note;
	print->place = found->place ? reply_place(found->place) : NULL;
}

const struct query_kind print_query = {
	.findings_size = sizeof(struct value_finding),
	.find = find_print,
	.find_sampled = find_print,
	.reply = reply_print,
	.needs_code = true,
	.needs_timeline = true,
};

static struct error *find_history(struct query *query, const Ppd__Query *asked, void *findings)
{
	struct value_question question = read_value_question(asked->history->expression, asked->history->where);

	return (query->is_about_samples ? sampled_history : values_history)(query, &question, asked->history->limit,
									    findings);
}

static void reply_history(const void *findings, Ppd__Answer *answer)
{
	const struct write_history *found = findings;

	answer->history = MESSAGE_NEW(history);
	answer->history->omitted = found->omitted;
	ARRAY_FOREACH(listed, found->writes) {
		Ppd__Write *write = APPEND(answer->history, writes, MESSAGE_NEW(write));

		write->place = reply_place(&listed->place);
		write->variable = (char *)listed->variable;
		write->value = (char *)listed->value;
	}
}

const struct query_kind history_query = {
	.findings_size = sizeof(struct write_history),
	.find = find_history,
	.find_sampled = find_history,
	.reply = reply_history,
	.needs_code = true,
	.needs_timeline = true,
};
