/* Runs the replays of a query. */
#include "daemon/analysis/query.h"

static const struct replay_options *for_stage(struct query *query, const char *stage, struct replay_options *options)
{
	options->progress = query->progress;
	options->stage = stage;
	return options;
}

struct error *query_replay(struct query *query, const char *stage, struct replay_options *options)
{
	TRY(query->load_code(query));
	return replay_run(query->replay, for_stage(query, stage, options));
}

struct error *query_scan(struct query *query, const char *stage, struct replay_options *options,
			 word_reader *read_words, void *context)
{
	TRY(query->load_code(query));
	return replay_scan(query->replay, for_stage(query, stage, options), read_words, context);
}
