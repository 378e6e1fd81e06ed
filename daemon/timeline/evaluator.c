/* Replays up to the moment, and on from it for as long as that can settle a byte. */
#include "daemon/timeline/evaluator.h"

#include "daemon/timeline/index.h"

/* Each round may settle one more pointer of a chain. */
#define ROUNDS_MAX 8

static void stop_if_done(const struct evaluator *evaluator)
{
	if (evaluator->evaluation.has_happened && !evaluator->watched.count && !evaluator->at_moment)
		replay_stop(NULL);
}

static void arrive(struct evaluator *evaluator)
{
	struct frame *frame = replay_frame();

	for (uint32_t up = 0; up < evaluator->where->asked->frame; up++)
		if (!frame || !(frame = frame->parent))
			replay_stop(error_new(ERROR_NOT_FOUND, "the stack has only %u frames there, counted from 0",
					      up + 1));
	evaluate_now(evaluator, frame);
	if (evaluator->at_moment && !evaluator->evaluation.error)
		evaluator->at_moment(evaluator);
	stop_if_done(evaluator);
}

static void on_breakpoint(struct observer *observer)
{
	if (where_is_at_breakpoint(evaluator_of(observer)->where))
		arrive(evaluator_of(observer));
}

static void on_end(struct observer *observer, _unused_ enum ending ending)
{
	if (where_is_at_end(evaluator_of(observer)->where))
		arrive(evaluator_of(observer));
}

/* Only the thread that is asked about can say which of several racing writes it had before it. */
static bool on_watched(struct shadow *shadow, location where, const uint8_t *value, uint64_t writer)
{
	struct evaluator *evaluator = CONTAINER_OF(shadow, struct evaluator, shadow);
	uint64_t held = map_get(&evaluator->watched, where);

	if (!held)
		return false;
	if (is_racy_byte(held) && replay_thread()->number != evaluator->evaluation.thread)
		return true;
	if (value) {
		uint64_t seen = pack_byte(*value, (held >> 8 & CELL_RACY) | CELL_KNOWN, writer);

		map_set(&evaluator->settled, where, seen);
		evaluator->has_news |= seen != held || evaluator->write_race;
	}
	map_set(&evaluator->watched, where, 0);
	stop_if_done(evaluator);
	return false;
}

void evaluator_on_ordered(struct observer *observer, const struct event *event, bool has_learned)
{
	struct evaluator *evaluator = evaluator_of(observer);
	_cleanup_array_ ARRAY(location) stale = { 0 };

	shadow_on_ordered(observer, event, has_learned);
	if (!has_learned || !evaluator->watched.count || replay_thread()->number != evaluator->evaluation.thread)
		return;

	/* From here the thread may see writes that came after the moment. */
	MAP_FOREACH(entry, &evaluator->watched)
		if (is_racy_byte(entry->value))
			ARRAY_PUSH(stale, entry->key);
	ARRAY_FOREACH(where, stale)
		map_set(&evaluator->watched, *where, 0);
	stop_if_done(evaluator);
}

void evaluator_init(struct evaluator *evaluator, const struct pages *racy)
{
	shadow_init(&evaluator->shadow, racy);
	evaluator->shadow.observer.breakpoint = on_breakpoint;
	evaluator->shadow.observer.end = on_end;
	evaluator->shadow.observer.ordered = evaluator_on_ordered;
	evaluator->shadow.watched = on_watched;
	evaluator->next_pause = UINT64_MAX;
}

void evaluator_forget(struct evaluator *evaluator)
{
	map_clear(&evaluator->watched);
	evaluator->evaluation.has_happened = evaluator->has_news = false;
}

struct error *evaluator_replay(struct evaluator *evaluator, const char *stage)
{
	shadow_restart(&evaluator->shadow);
	evaluator_forget(evaluator);
	evaluator->begin(evaluator);

	struct error *error = inquiry_replay(&evaluator->shadow.observer, stage);
	evaluator->finish(evaluator);
	return error;
}

/* Without --thread, the names are those of the first process that has them. */
static void evaluate_at_end_of_run(struct evaluator *evaluator)
{
	uint32_t wanted = evaluator->where->asked->thread;
	_cleanup_(map_clear) struct map tried = { 0 };

	ARRAY_FOREACH(thread, inquiry.run.threads) {
		if (!(*thread)->order || (wanted && (*thread)->number != wanted) || map_get(&tried, (*thread)->process))
			continue;
		map_set(&tried, (*thread)->process, true);
		replay_look_back(*thread);
		evaluate_now(evaluator, NULL);
		if (!evaluator->evaluation.error || evaluator->evaluation.error->code != ERROR_NOT_FOUND)
			return;
	}
	evaluator->evaluation.error = error_wrap(evaluator->evaluation.error,
						 "at the end of the run, where only globals are in scope (see --at)");
}

struct error *evaluator_ask(struct evaluator *evaluator, const char *stage)
{
	int rounds = 0;

	do
		TRY(evaluator_visit(evaluator, evaluator_choose_for_value, stage));
	while (evaluator->has_news && !evaluator->at_moment && ++rounds < ROUNDS_MAX);

	if (where_is_end_of_run(evaluator->where))
		evaluate_at_end_of_run(evaluator);
	if (!evaluator->evaluation.has_happened)
		return error_new(
			ERROR_UNKNOWN,
			"the replay does not reach that moment, because a log is cut short: see `ppdctl info`");
	return TAKE_PTR(evaluator->evaluation.error);
}
