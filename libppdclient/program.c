/* Asking about the recorded program apart from its run: the uses of a variable, and the graph of a function. */
#include "libppdclient/query.h"

static const struct ppd_use *read_use(struct pool *pool, const Ppd__Use *use)
{
	return POOL_COPY(pool,
			 (struct ppd_use){ read_place(pool, use->place), (enum ppd_use_kind)use->kind, use->variable });
}

static struct error *read_uses(struct pool *pool, const Ppd__Uses *message, struct ppd_uses *result)
{
	*result = (struct ppd_uses){ message->n_uses, READ_LIST(pool, message, uses, read_use) };
	return NULL;
}

int ppd_list_uses(struct ppd_recording *recording, const char *name, const struct ppd_uses_opts *opts,
		  struct ppd_uses **uses)
{
	Ppd__UsesRequest request = PPD__USES_REQUEST__INIT;
	struct ppd_uses_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };

	request.name = (char *)name;
	return api_return(QUERY_RUN(&query, USES, uses, &request, read_uses, uses));
}

static struct error *read_function(struct pool *pool, const Ppd__StaticGraph *message, struct ppd_function *result)
{
	struct ppd_graph *graph = pool_allocate(pool, sizeof(*graph));

	if (!message->graph)
		return error_new(ERROR_FORMAT, "ppdd's answer lacks the function's graph");
	*result = (struct ppd_function){
		.graph = graph,
		.read_count = message->n_reads,
		.reads = read_strings(pool, message->reads),
		.write_count = message->n_writes,
		.writes = read_strings(pool, message->writes),
		.call_count = message->n_calls,
		.calls = read_strings(pool, message->calls),
	};
	return read_graph(pool, message->graph, graph);
}

int ppd_describe_function(struct ppd_recording *recording, const char *name, const struct ppd_function_opts *opts,
			  struct ppd_function **function)
{
	Ppd__StaticGraphRequest request = PPD__STATIC_GRAPH_REQUEST__INIT;
	struct ppd_function_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };

	request.function = (char *)name;
	return api_return(QUERY_RUN(&query, STATIC_GRAPH, static_graph, &request, read_function, function));
}
