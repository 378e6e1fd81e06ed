/* Asking for a slice. */
#include <string.h>

#include "libppdclient/query.h"

static const struct ppd_slice_line *read_line(struct pool *pool, const Ppd__SliceLine *line)
{
	return POOL_COPY(pool, (struct ppd_slice_line){ line->file, line->line, line->function, line->count });
}

static const struct ppd_source *read_source(struct pool *pool, const Ppd__File *file)
{
	char *text = pool_allocate(pool, file->contents.len + 1);

	if (file->contents.len)
		memcpy(text, file->contents.data, file->contents.len);
	return POOL_COPY(pool, (struct ppd_source){ file->name, text });
}

static struct error *read_slice(struct pool *pool, const Ppd__Answer *answer, void *result)
{
	*(struct ppd_slice *)result = (struct ppd_slice){
		.line_count = answer->slice->n_lines,
		.lines = READ_LIST(pool, answer->slice, lines, read_line),
		.source_count = answer->slice->n_sources,
		.sources = READ_LIST(pool, answer->slice, sources, read_source),
	};
	return NULL;
}

static struct error *ask(struct ppd_recording *recording, const char *expression, const struct ppd_slice_opts *given,
			 struct ppd_slice **slice)
{
	Ppd__SliceRequest request = PPD__SLICE_REQUEST__INIT;
	struct ppd_slice_opts opts;
	Ppd__Where where;

	TRY(READ_OPTIONS(&opts, given));
	TRY(query_where(opts.where, &where));
	request.expression = (char *)expression;
	request.where = &where;
	request.data_only = opts.data_only;
	return query_ask(recording, QUESTION(SLICE, slice, &request), read_slice, sizeof(**slice), slice);
}

int ppd_find_slice(struct ppd_recording *recording, const char *expression, const struct ppd_slice_opts *opts,
		   struct ppd_slice **slice)
{
	*slice = NULL;
	return api_return(ask(recording, expression, opts, slice));
}
