/* Opens a recording, and gives each query what it needs of it. */
#include "daemon/worker/session.h"

#include <fcntl.h>

#include "daemon/analysis/sampled/sampled_run.h"
#include "daemon/replay/codegen/jit.h"
#include "daemon/replay/parallel/shard_pool.h"
#include "daemon/timeline/timeline.h"
#include "daemon/worker/cache.h"
#include "daemon/worker/queries.h"
#include "daemon/worker/sandbox.h"

/* The least number of steps in an interval of the index, for tests. */
#define INTERVAL_VARIABLE "PPD_INTERVAL"

struct session {
	struct recording *recording;
	char *path;
	progress_reporter *progress;
	struct code *code;	    /* NULL until a query needs it */
	struct error *code_failure; /* to load it */
	struct timeline timeline;
	struct query query; /* the current or the last */
};

static struct error *prepare_timeline(struct timeline *timeline)
{
	const char *given = getenv(INTERVAL_VARIABLE);
	char *end;

	if (given &&
	    (!(timeline->interval_steps = strtoull(given, &end, 10)) || *end || timeline->interval_steps >= ROOT_STEP))
		return error_new(ERROR_USAGE, INTERVAL_VARIABLE " is a number of steps, not `%s`", given);

	int fd = cache_open_index(O_RDWR | O_CREAT);
	index_use_file(&timeline->index, fd < 0 ? cache_open_index(O_RDONLY) : fd, cache_capacity());
	return NULL;
}

struct error *session_open(struct session **out, const char *path, const Ppd__Query *only, progress_reporter *progress)
{
	struct session *session = *out = NEW(struct session);
	const struct query_kind *kind = only ? query_kind_of(only) : NULL;

	session->path = xstrdup(path);
	session->progress = session->timeline.progress = progress;
	TRY(sandbox_limit_time());
	TRY(cache_open_recording(&session->recording, path));
	TRY(cache_start_compilers(session->recording));
	TRY(shard_pool_start(session->recording, sandbox_enter,
			     only && only->question_case == PPD__QUERY__QUESTION_RACES));
	if (!only || (kind && kind->needs_timeline))
		TRY(prepare_timeline(&session->timeline));
	TRY(sandbox_enter());
	for (int fd; (fd = sandbox_take_scratch_file()) >= 0;)
		blob_stores_add_scratch_file(fd);
	return NULL;
}

void session_stop_children(void)
{
	shard_pool_stop();
	jit_stop();
}

static struct error *load_code(struct query *query)
{
	struct session *session = CONTAINER_OF(query, struct session, query);

	if (!session->code) {
		session->progress("loading the program", 0, 0);
		session->code_failure = code_load(&session->code, session->recording);
	}
	if (session->code_failure)
		return error_new(session->code_failure->code, "%s", session->code_failure->message);
	query->code = query->replay->code = session->code;
	return NULL;
}

/* Nothing of one query may bear on the next. */
static void end_query(struct session *session)
{
	replay_select(NULL, NULL);
	if (session->code)
		jit_clear_breakpoints(session->code);
	sampled_run_close(session->query.sampled);
	limits_clear(&session->query.limits);
	query_heap_clear();
}

struct error *session_answer(struct session *session, const Ppd__Query *asked, Ppd__Answer **answer)
{
	struct query *query = &session->query;

	end_query(session);
	*query = (struct query){ .recording = session->recording,
				 .path = session->path,
				 .load_code = load_code,
				 .replay = heap_calloc(HEAP_QUERY, 1, sizeof(struct replay)),
				 .timeline = &session->timeline,
				 .progress = session->progress };
	limits_merge(&query->limits, recording_limit_list(session->recording));
	TRY(query_answer(query, asked, answer));
	return recording_check_reads(session->recording);
}
