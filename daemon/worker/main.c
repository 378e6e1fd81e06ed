/* ppd-worker: opens a recording, answers one query on it, and exits. */
#include <errno.h>
#include <string.h>
#include <time.h>

#include "daemon/analysis/inquiry.h"
#include "daemon/analysis/sampled/answers.h"
#include "daemon/replay/parallel/shard_pool.h"
#include "daemon/store/recording.h"
#include "daemon/timeline/prepare.h"
#include "daemon/worker/cache.h"
#include "daemon/worker/queries.h"
#include "daemon/worker/sandbox.h"
#define frame wire_frame
#include "proto/frame.h"
#include "proto/worker.h"

#define PROGRESS_INTERVAL_MS 100

static int send_reply(const Ppd__Reply *reply, uint32_t flags)
{
	_cleanup_(frame_clear) struct frame frame = { 0 };

	return frame_pack(&frame, &reply->base, flags, FRAME_REPLY_LIMIT) ?: frame_send(&frame, WORKER_SOCKET);
}

static uint64_t milliseconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static uint64_t reported;

static void report_progress(const char *stage, uint64_t done, uint64_t total)
{
	uint64_t now = milliseconds();

	if (now - reported < PROGRESS_INTERVAL_MS)
		return;
	reported = now;

	Ppd__Progress progress = PPD__PROGRESS__INIT;
	Ppd__Reply reply = PPD__REPLY__INIT;
	progress.stage = (char *)stage;
	progress.done = done;
	progress.total = total;
	reply.body_case = PPD__REPLY__BODY_PROGRESS;
	reply.progress = &progress;
	if (send_reply(&reply, FRAME_MORE) < 0)
		_exit(EXIT_FAILURE); /* nobody waits for the answer */
}

static void default_where(Ppd__Where **where)
{
	if (!*where)
		*where = MESSAGE_NEW(where);
}

static struct error *dispatch(struct query *query, Ppd__Query *asked, Ppd__Answer *answer)
{
	answer->result_case = (Ppd__Answer__ResultCase)asked->question_case;
	switch (asked->question_case) {
	case PPD__QUERY__QUESTION_RACES:
		return answer_races(query, asked->races, answer->races = MESSAGE_NEW(races));
	case PPD__QUERY__QUESTION_FLOWBACK:
		default_where(&asked->flowback->where);
		return answer_flowback(query, asked->flowback, answer->flowback = MESSAGE_NEW(graph));
	case PPD__QUERY__QUESTION_PRINT:
		default_where(&asked->print->where);
		return answer_print(query, asked->print, answer->print = MESSAGE_NEW(print));
	case PPD__QUERY__QUESTION_HISTORY:
		default_where(&asked->history->where);
		return answer_history(query, asked->history, answer->history = MESSAGE_NEW(history));
	case PPD__QUERY__QUESTION_INFO:
		return answer_info(query, asked->info, answer->info = MESSAGE_NEW(info));
	case PPD__QUERY__QUESTION_EVENTS:
		return answer_events(query, asked->events, answer->events = MESSAGE_NEW(events));
	case PPD__QUERY__QUESTION_DEADLOCKS:
		return answer_deadlocks(query, asked->deadlocks, answer->deadlocks = MESSAGE_NEW(deadlocks));
	case PPD__QUERY__QUESTION_IMPACT:
		default_where(&asked->impact->where);
		return answer_impact(query, asked->impact, answer->impact = MESSAGE_NEW(graph));
	case PPD__QUERY__QUESTION_SLICE:
		default_where(&asked->slice->where);
		return answer_slice(query, asked->slice, answer->slice = MESSAGE_NEW(slice));
	case PPD__QUERY__QUESTION_CHAIN:
		default_where(&asked->chain->from);
		default_where(&asked->chain->to);
		return answer_chain(query, asked->chain, answer->chain = MESSAGE_NEW(graph));
	case PPD__QUERY__QUESTION_USES:
		return answer_uses(query, asked->uses, answer->uses = MESSAGE_NEW(uses));
	case PPD__QUERY__QUESTION_LOOPS:
		return answer_loops(query, asked->loops, answer->loops = MESSAGE_NEW(loops));
	case PPD__QUERY__QUESTION_ORDER:
		return answer_order(query, asked->order, answer->order = MESSAGE_NEW(order));
	case PPD__QUERY__QUESTION_TIMELINE:
		return answer_timeline(query, asked->timeline, answer->timeline = MESSAGE_NEW(timeline));
	case PPD__QUERY__QUESTION_SOURCES:
		return answer_sources(query, asked->sources, answer->sources = MESSAGE_NEW(sources));
	case PPD__QUERY__QUESTION_MOMENTS:
		return answer_moments(query, asked->moments, answer->moments = MESSAGE_NEW(moments));
	case PPD__QUERY__QUESTION_CRASHES:
		return answer_crashes(query, asked->crashes, answer->crashes = MESSAGE_NEW(crashes));
	case PPD__QUERY__QUESTION_STATIC_GRAPH:
		return answer_static_graph(query, asked->static_graph,
					   answer->static_graph = MESSAGE_NEW(static_graph));
	default:
		return error_new(ERROR_UNSUPPORTED, "ppdd " PPD_VERSION " does not know this query: upgrade ppd");
	}
}

static struct error *receive_query(Ppd__Query **asked)
{
	_cleanup_(frame_clear) struct frame frame = { 0 };
	int result = frame_receive(&frame, WORKER_SOCKET, FRAME_REQUEST_LIMIT);

	if (result < 0)
		return error_errno(-result, "no query came from ppdd, which alone should start this program");

	Ppd__Request *request = ppd__request__unpack(NULL, frame.header.size, frame.bytes);
	if (!request || request->body_case != PPD__REQUEST__BODY_QUERY)
		return error_new(ERROR_USAGE, "the worker's request is not a query");
	*asked = request->query;
	return NULL;
}

static struct error *send_answer(Ppd__Answer *answer)
{
	Ppd__Reply reply = PPD__REPLY__INIT;

	reply.body_case = PPD__REPLY__BODY_ANSWER;
	reply.answer = answer;

	int result = send_reply(&reply, 0);
	if (result == -EMSGSIZE)
		return error_new(ERROR_UNSUPPORTED,
				 "the answer is larger than %u MB: ask for less, by a smaller depth or limit",
				 FRAME_REPLY_LIMIT >> 20);
	return result < 0 ? error_errno(-result, "cannot send the answer") : NULL;
}

static bool is_about_values(const Ppd__Query *asked)
{
	switch (asked->question_case) {
	case PPD__QUERY__QUESTION_FLOWBACK:
	case PPD__QUERY__QUESTION_PRINT:
	case PPD__QUERY__QUESTION_HISTORY:
	case PPD__QUERY__QUESTION_IMPACT:
	case PPD__QUERY__QUESTION_SLICE:
	case PPD__QUERY__QUESTION_CHAIN:
		return true;
	default:
		return false;
	}
}

static struct error *serve(void)
{
	Ppd__Query *asked = NULL;
	size_t count;

	TRY(receive_query(&asked));
	TRY(sandbox_limit_time());

	struct query query = { .path = asked->path, .whole = MESSAGE_NEW(answer), .progress = report_progress };
	reported = milliseconds();
	TRY(cache_open_recording(&query.recording, asked->path));
	TRY(cache_start_compilers(query.recording));
	TRY(shard_pool_start(query.recording, sandbox_enter, asked->question_case == PPD__QUERY__QUESTION_RACES));
	if (is_about_values(asked))
		TRY(index_prepare());
	TRY(sandbox_enter());

	const char *const *limits = recording_limits(query.recording, &count);
	for (size_t i = 0; i < count; i++)
		limit_add(&query.limits, "recording", "%s", limits[i]);

	if (query_kind_of(asked)) {
		if (query_kind_of(asked)->needs_code)
			TRY(inquiry_open(&query));
		TRY(query_answer(&query, asked, query.whole));
	} else if (asked->question_case == PPD__QUERY__QUESTION_SOURCES) {
		TRY(dispatch(&query, asked, query.whole));
	} else {
		TRY(answer_with_observed(&query, asked, query.whole, dispatch));
	}
	TRY(recording_check_reads(query.recording));
	ARRAY_FOREACH(limit, query.limits) {
		APPEND(query.whole, limits, limit->sentence);
		APPEND(query.whole, limit_codes, limit->code);
	}
	cache_stop_compilers();
	return send_answer(query.whole);
}

static void send_error(const struct error *error)
{
	Ppd__Error failure = PPD__ERROR__INIT;
	Ppd__Reply reply = PPD__REPLY__INIT;

	failure.code = error->code;
	failure.message = error->message;
	reply.body_case = PPD__REPLY__BODY_ERROR;
	reply.error = &failure;

	int result = send_reply(&reply, 0);
	if (result < 0 && result != -EPIPE)
		fprintf(stderr, WORKER_PROGRAM ": %s\n", error->message);
}

int main(void)
{
	struct error *error = serve();

	cache_stop_compilers();
	if (error)
		send_error(error);
	/* Taking a compiler and a replay apart is slow, and serves nobody. */
	_exit(error ? EXIT_FAILURE : EXIT_SUCCESS);
}
