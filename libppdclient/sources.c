/* Asking for source files. */
#include "libppdclient/query.h"

static const struct ppd_source_file *read_source(struct pool *pool, const Ppd__Source *source)
{
	return POOL_COPY(pool,
			 (struct ppd_source_file){ source->name, source->path, read_text(pool, source->contents) });
}

static struct error *read_sources(struct pool *pool, const Ppd__Sources *message, struct ppd_sources *result)
{
	*result = (struct ppd_sources){ message->n_sources, READ_LIST(pool, message, sources, read_source) };
	return NULL;
}

int ppd_find_sources(struct ppd_recording *recording, const char *const *files, struct ppd_sources **sources)
{
	Ppd__SourcesRequest request = PPD__SOURCES_REQUEST__INIT;
	struct client_query query = { recording };

	request.names = (char **)files;
	while (files && files[request.n_names])
		request.n_names++;
	return api_return(QUERY_RUN(&query, SOURCES, sources, &request, read_sources, sources));
}
