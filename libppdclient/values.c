/* Asking for the value of an expression, and for the writes to a variable. */
#include "libppdclient/query.h"

static struct error *read_value(struct pool *pool, const Ppd__Print *message, struct ppd_value *result)
{
	*result = (struct ppd_value){
		.expression = message->expression,
		.value = message->value,
		.type = message->type,
		.place = read_place(pool, message->place),
		.note = message->note,
	};
	return NULL;
}

int ppd_print(struct ppd_recording *recording, const char *expression, const struct ppd_print_opts *opts,
	      struct ppd_value **value)
{
	Ppd__PrintRequest request = PPD__PRINT_REQUEST__INIT;
	struct ppd_print_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };

	request.expression = (char *)expression;
	request.where = query_where(&query, options.where);
	return api_return(QUERY_RUN(&query, PRINT, print, &request, read_value, value));
}

static const struct ppd_write *read_write(struct pool *pool, const Ppd__Write *write)
{
	return POOL_COPY(pool, (struct ppd_write){ read_place(pool, write->place), write->variable, write->value });
}

static struct error *read_history(struct pool *pool, const Ppd__History *message, struct ppd_history *history)
{
	history->write_count = message->n_writes;
	history->writes = READ_LIST(pool, message, writes, read_write);
	history->omitted = message->omitted;
	return NULL;
}

int ppd_list_writes(struct ppd_recording *recording, const char *expression, const struct ppd_history_opts *opts,
		    struct ppd_history **history)
{
	Ppd__HistoryRequest request = PPD__HISTORY_REQUEST__INIT;
	struct ppd_history_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };

	request.expression = (char *)expression;
	request.where = query_where(&query, options.where);
	request.limit = options.limit;
	return api_return(QUERY_RUN(&query, HISTORY, history, &request, read_history, history));
}
