/* Asking for a slice. */
#include "libppdclient/query.h"

static const struct ppd_slice_line *read_line(struct pool *pool, const Ppd__SliceLine *line)
{
	return POOL_COPY(pool, (struct ppd_slice_line){ line->file, line->line, line->function, line->count });
}

static const struct ppd_source *read_source(struct pool *pool, const Ppd__File *file)
{
	return POOL_COPY(pool, (struct ppd_source){ file->name, read_text(pool, file->contents) });
}

static struct error *read_slice(struct pool *pool, const Ppd__Slice *message, struct ppd_slice *result)
{
	*result = (struct ppd_slice){
		.line_count = message->n_lines,
		.lines = READ_LIST(pool, message, lines, read_line),
		.source_count = message->n_sources,
		.sources = READ_LIST(pool, message, sources, read_source),
	};
	return NULL;
}

int ppd_find_slice(struct ppd_recording *recording, const char *expression, const struct ppd_slice_opts *opts,
		   struct ppd_slice **slice)
{
	Ppd__SliceRequest request = PPD__SLICE_REQUEST__INIT;
	struct ppd_slice_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };

	request.expression = (char *)expression;
	request.where = query_where(&query, options.where);
	request.data_only = options.data_only;
	return api_return(QUERY_RUN(&query, SLICE, slice, &request, read_slice, slice));
}
