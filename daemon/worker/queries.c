/* The table of queries, and the one way from a request through its findings to a reply. */
#include "daemon/worker/queries.h"

#include "daemon/analysis/sampled/sampled_run.h"

/* The name of each in proto/ppd.proto, and its struct query_kind, which is in one of the files in replies/. */
#define QUERIES(X)                                                                                                     \
	X(RACES, races_query)                                                                                          \
	X(MOMENTS, moments_query)                                                                                      \
	X(DEADLOCKS, deadlocks_query)                                                                                  \
	X(LOOPS, loops_query)                                                                                          \
	X(PRINT, print_query)                                                                                          \
	X(HISTORY, history_query)                                                                                      \
	X(FLOWBACK, flowback_query)                                                                                    \
	X(IMPACT, impact_query)                                                                                        \
	X(SLICE, slice_query)                                                                                          \
	X(CHAIN, chain_query)                                                                                          \
	X(USES, uses_query)                                                                                            \
	X(STATIC_GRAPH, static_graph_query)                                                                            \
	X(EVENTS, events_query)                                                                                        \
	X(ORDER, order_query)                                                                                          \
	X(TIMELINE, timeline_query)                                                                                    \
	X(INFO, info_query)                                                                                            \
	X(SOURCES, sources_query)                                                                                      \
	X(CRASHES, crashes_query)

#define DECLARE(name, kind) extern const struct query_kind kind;
#define ROW(name, kind) [PPD__QUERY__QUESTION_##name] = &kind,

QUERIES(DECLARE)

static const struct query_kind *const kinds[] = { QUERIES(ROW) };

const struct query_kind *query_kind_of(const Ppd__Query *asked)
{
	return asked->question_case < COUNT_OF(kinds) ? kinds[asked->question_case] : NULL;
}

static uint32_t count_prepared_threads(const struct recording *recording)
{
	size_t count;
	const struct stream_info *streams = recording_streams(recording, &count);
	uint32_t threads = 0;

	for (size_t i = 0; i < count; i++)
		threads += streams[i].kind == STREAM_THREAD;
	return threads;
}

static struct error *find_sampled(const struct query_kind *kind, struct query *query, const Ppd__Query *asked,
				  void *findings)
{
	if (!kind->find_sampled)
		return error_new(ERROR_UNSUPPORTED,
				 "this needs a replay, and the recording holds no prepared process: build with "
				 "ppd-cc, or ask races, deadlocks, history, print, flowback, events or graph");
	TRY(sampled_run_read(query->sampled, count_prepared_threads(query->recording)));
	query->is_about_samples = true;
	return kind->find_sampled(query, asked, findings);
}

static struct error *find_in_both(const struct query_kind *kind, struct query *query, const Ppd__Query *asked,
				  void *findings)
{
	_cleanup_(error_freep) struct error *error = kind->find(query, asked, findings);

	if (!error && kind->mixing == MIXING_PREPARED)
		limit_add(&query->limits, LIMIT_SAMPLED_EVENTS_LEFT_OUT);
	if (!error)
		return kind->mixing == MIXING_UNION ? find_sampled(kind, query, asked, findings) : NULL;
	if (kind->mixing == MIXING_UNION || error->code != ERROR_NOT_FOUND)
		return TAKE_PTR(error);

	/* If the samples do not have it either, the first error says more. */
	_cleanup_(error_freep) struct error *second =
		find_sampled(kind, query, asked, memset(findings, 0, kind->findings_size));
	return second ? TAKE_PTR(error) : NULL;
}

static struct error *find(const struct query_kind *kind, struct query *query, const Ppd__Query *asked, void *findings)
{
	if (kind->mixing == MIXING_NONE)
		return kind->find(query, asked, findings);
	TRY(sampled_run_open(query));

	bool has_prepared = count_prepared_threads(query->recording);
	if (!query->sampled->samples.tasks.count && (has_prepared || !kind->lists_kernel_events))
		return kind->find(query, asked, findings);
	if (has_prepared || kind->finds_without_replay)
		return find_in_both(kind, query, asked, findings);
	return find_sampled(kind, query, asked, findings);
}

struct error *query_answer(struct query *query, const Ppd__Query *asked, Ppd__Answer **out)
{
	const struct query_kind *kind = query_kind_of(asked);

	if (!kind)
		return error_new(ERROR_UNSUPPORTED, "ppdd " PPD_VERSION " does not know this query: upgrade ppd");
	if (kind->needs_code)
		TRY(query->load_code(query));

	void *findings = xcalloc(1, kind->findings_size);
	TRY(find(kind, query, asked, findings));
	if (kind->conclude)
		TRY(kind->conclude(query, asked, findings));

	Ppd__Answer *answer = *out = MESSAGE_NEW(answer);
	answer->result_case = (Ppd__Answer__ResultCase)asked->question_case;
	kind->reply(findings, answer);
	ARRAY_FOREACH(limit, query->limits) {
		APPEND(answer, limits, limit->sentence);
		APPEND(answer, limit_codes, limit->code);
	}
	return NULL;
}
