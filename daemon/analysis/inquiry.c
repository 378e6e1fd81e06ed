/* Opens the code of the recording, runs replays, and says what they cannot show. */
#include "daemon/analysis/inquiry.h"

#include "common/ir.h"
#include "daemon/debuginfo/demangle.h"
#include "daemon/replay/parallel/scan.h"

#define NAMED_FUNCTIONS_MAX 5

struct inquiry inquiry;

struct error *inquiry_open(struct query *query)
{
	if (inquiry.code)
		return NULL;
	inquiry.query = query;
	query_progress(query, "loading the program", 0, 0);
	TRY(code_load(&inquiry.code, query->recording));
	query->code = inquiry.run.code = inquiry.code;
	return NULL;
}

static void report_progress(_unused_ struct observer *observer, uint64_t done, uint64_t total)
{
	USING_POOL(POOL_LIBC);

	query_progress(inquiry.query, inquiry.stage, done, total);
}

static struct error *play(struct error *(*start)(struct run *, struct observer *), struct observer *observer,
			  const char *stage)
{
	inquiry.stage = stage;
	observer->progress = report_progress;
	TRY(start(&inquiry.run, observer));
	if (order_ran_out_of_spaces(inquiry.run.order))
		return error_new(ERROR_UNSUPPORTED,
				 "the recording has too many processes and shared mappings to tell their "
				 "memory apart: record a part of the run");
	return NULL;
}

struct error *inquiry_replay(struct observer *observer, const char *stage)
{
	return play(replay, observer, stage);
}

struct error *inquiry_scan(struct observer *observer, const char *stage)
{
	return play(replay_scan, observer, stage);
}

struct error *inquiry_resume(struct observer *observer, const char *stage)
{
	return play(replay_resume, observer, stage);
}

static void note_unprepared_functions(void)
{
	unsigned count = 0;

	ARRAY_FOREACH(unit, inquiry.code->units) {
		FOREACH_FUNCTION(function, (*unit)->module) {
			LLVMAttributeRef reason = ir_string_attribute(function, PACKAGE_UNPREPARED);
			unsigned length;

			if (!reason || ++count > NAMED_FUNCTIONS_MAX)
				continue;

			const char *text = LLVMGetStringAttributeValue(reason, &length);
			limit_add(&inquiry.query->limits, LIMIT_UNPREPARED_FUNCTION,
				  debug_place(inquiry.code->debug, function).function, (int)length, text);
		}
	}
	if (count > NAMED_FUNCTIONS_MAX)
		limit_add(&inquiry.query->limits, LIMIT_MORE_UNPREPARED_FUNCTIONS, count - NAMED_FUNCTIONS_MAX);
}

static void note_late_start(void)
{
	ARRAY_FOREACH(thread, inquiry.run.threads) {
		if (!(*thread)->program || !(*thread)->program->is_late)
			continue;
		limit_add(&inquiry.query->limits, LIMIT_LATE_START);
		return;
	}
}

void inquiry_note_limits(void)
{
	note_unprepared_functions();
	note_late_start();
	ARRAY_FOREACH(thread, inquiry.run.threads)
		if (!(*thread)->order)
			limit_add(&inquiry.query->limits, LIMIT_FORK_NOT_REPLAYED, (*thread)->stream->pid);
}

void inquiry_note_ending(enum ending ending)
{
	/* Where the recording just stops, so does every thread. */
	if (ending != ENDING_UNKNOWN || !replay_frame() || replay_stream()->state == STREAM_RUNNING)
		return;

	struct debug_place place = path_place(path_of(replay_frame())->shown);
	limit_add(&inquiry.query->limits, LIMIT_UNKNOWN_TAIL, replay_thread()->number, place.function);
}

Ppd__Place *describe_place(struct debug_place place, const struct thread *thread)
{
	struct place made = place_at(inquiry.query, place, thread);
	return reply_place(&made);
}

Ppd__Place *describe_path(const struct call_path *path, const struct thread *thread)
{
	struct place made = place_of_path(inquiry.query, path, thread);
	return reply_place(&made);
}

void describe_stack(const struct call_path *path, Ppd__Frame ***frames, size_t *count)
{
	call_stack stack = stack_of_path(inquiry.query, path);
	reply_stack(&stack, frames, count);
}
