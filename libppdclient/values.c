/* Asking for the value of an expression, and for the writes to a variable. */
#include "libppdclient/query.h"

static struct error *read_value(struct pool *pool, const Ppd__Answer *answer, void *result)
{
	*(struct ppd_value *)result = (struct ppd_value){
		.expression = answer->print->expression,
		.value = answer->print->value,
		.type = answer->print->type,
		.place = read_place(pool, answer->print->place),
		.note = answer->print->note,
	};
	return NULL;
}

static struct error *ask_value(struct ppd_recording *recording, const char *expression,
			       const struct ppd_print_opts *given, struct ppd_value **value)
{
	Ppd__PrintRequest request = PPD__PRINT_REQUEST__INIT;
	struct ppd_print_opts opts;
	Ppd__Where where;

	TRY(READ_OPTIONS(&opts, given));
	TRY(query_where(opts.where, &where));
	request.expression = (char *)expression;
	request.where = &where;
	return query_ask(recording, QUESTION(PRINT, print, &request), read_value, sizeof(**value), value);
}

int ppd_print(struct ppd_recording *recording, const char *expression, const struct ppd_print_opts *opts,
	      struct ppd_value **value)
{
	*value = NULL;
	return api_return(ask_value(recording, expression, opts, value));
}

static const struct ppd_write *read_write(struct pool *pool, const Ppd__Write *write)
{
	return POOL_COPY(pool, (struct ppd_write){ read_place(pool, write->place), write->variable, write->value });
}

static struct error *read_history(struct pool *pool, const Ppd__Answer *answer, void *result)
{
	struct ppd_history *history = result;

	history->write_count = answer->history->n_writes;
	history->writes = READ_LIST(pool, answer->history, writes, read_write);
	history->omitted = answer->history->omitted;
	return NULL;
}

static struct error *ask_history(struct ppd_recording *recording, const char *expression,
				 const struct ppd_history_opts *given, struct ppd_history **history)
{
	Ppd__HistoryRequest request = PPD__HISTORY_REQUEST__INIT;
	struct ppd_history_opts opts;
	Ppd__Where where;

	TRY(READ_OPTIONS(&opts, given));
	TRY(query_where(opts.where, &where));
	request.expression = (char *)expression;
	request.where = &where;
	request.limit = opts.limit;
	return query_ask(recording, QUESTION(HISTORY, history, &request), read_history, sizeof(**history), history);
}

int ppd_list_writes(struct ppd_recording *recording, const char *expression, const struct ppd_history_opts *opts,
		    struct ppd_history **history)
{
	*history = NULL;
	return api_return(ask_history(recording, expression, opts, history));
}
