/* Replays up to the moment, and on from it for as long as that can settle a byte. */
#include "daemon/timeline/evaluator.h"

#include "daemon/timeline/index.h"

/* Each round may settle one more pointer of a chain. */
#define ROUNDS_MAX 8

static void stop_if_done(const struct witness *witness)
{
	if (witness->glimpse.has_happened && !witness->watched.count && !witness->at_moment)
		replay_stop(NULL);
}

static void arrive(struct witness *witness)
{
	struct frame *frame = replay_frame();

	for (uint32_t up = 0; up < witness->where->asked->frame; up++)
		if (!frame || !(frame = frame->parent))
			replay_stop(error_new(ERROR_NOT_FOUND, "the stack has only %u frames there, counted from 0",
					      up + 1));
	take_glimpse(witness, frame);
	if (witness->at_moment && !witness->glimpse.error)
		witness->at_moment(witness);
	stop_if_done(witness);
}

static void on_probe(struct observer *observer)
{
	if (where_is_at_probe(witness_of(observer)->where))
		arrive(witness_of(observer));
}

static void on_end(struct observer *observer, _unused_ enum ending ending)
{
	if (where_is_at_end(witness_of(observer)->where))
		arrive(witness_of(observer));
}

/* Only the thread that is asked about can say which of several racing writes it had before it. */
static bool on_watched(struct world *world, location where, const uint8_t *value, uint64_t writer)
{
	struct witness *witness = CONTAINER_OF(world, struct witness, world);
	uint64_t held = map_get(&witness->watched, where);

	if (!held)
		return false;
	if (is_racy_byte(held) && replay_thread()->number != witness->glimpse.thread)
		return true;
	if (value) {
		uint64_t seen = pack_byte(*value, (held >> 8 & CELL_RACY) | CELL_KNOWN, writer);

		map_set(&witness->settled, where, seen);
		witness->has_news |= seen != held || witness->rivalry;
	}
	map_set(&witness->watched, where, 0);
	stop_if_done(witness);
	return false;
}

void witness_on_ordered(struct observer *observer, const struct event *event, bool has_learned)
{
	struct witness *witness = witness_of(observer);
	_cleanup_array_ ARRAY(location) stale = { 0 };

	world_on_ordered(observer, event, has_learned);
	if (!has_learned || !witness->watched.count || replay_thread()->number != witness->glimpse.thread)
		return;

	/* From here the thread may see writes that came after the moment. */
	MAP_FOREACH(entry, &witness->watched)
		if (is_racy_byte(entry->value))
			ARRAY_PUSH(stale, entry->key);
	ARRAY_FOREACH(where, stale)
		map_set(&witness->watched, *where, 0);
	stop_if_done(witness);
}

void witness_init(struct witness *witness, const struct pages *racy)
{
	world_init(&witness->world, racy);
	witness->world.observer.probe = on_probe;
	witness->world.observer.end = on_end;
	witness->world.observer.ordered = witness_on_ordered;
	witness->world.watched = on_watched;
	witness->next_pause = UINT64_MAX;
}

void witness_forget(struct witness *witness)
{
	map_clear(&witness->watched);
	witness->glimpse.has_happened = witness->has_news = false;
}

struct error *witness_replay(struct witness *witness, const char *stage)
{
	world_restart(&witness->world);
	witness_forget(witness);
	witness->begin(witness);

	struct error *error = inquiry_replay(&witness->world.observer, stage);
	witness->finish(witness);
	return error;
}

/* Without --thread, the names are those of the first process that has them. */
static void glimpse_end_of_run(struct witness *witness)
{
	uint32_t wanted = witness->where->asked->thread;
	_cleanup_(map_clear) struct map tried = { 0 };

	ARRAY_FOREACH(thread, inquiry.run.threads) {
		if (!(*thread)->order || (wanted && (*thread)->number != wanted) || map_get(&tried, (*thread)->process))
			continue;
		map_set(&tried, (*thread)->process, true);
		replay_look_back(*thread);
		take_glimpse(witness, NULL);
		if (!witness->glimpse.error || witness->glimpse.error->code != ERROR_NOT_FOUND)
			return;
	}
	witness->glimpse.error =
		error_wrap(witness->glimpse.error, "at the end of the run, where only globals are in scope (see --at)");
}

struct error *witness_ask(struct witness *witness, const char *stage)
{
	int rounds = 0;

	do
		TRY(witness_visit(witness, witness_choose_for_value, stage));
	while (witness->has_news && !witness->at_moment && ++rounds < ROUNDS_MAX);

	if (where_is_end_of_run(witness->where))
		glimpse_end_of_run(witness);
	if (!witness->glimpse.has_happened)
		return error_new(
			ERROR_UNKNOWN,
			"the replay does not reach that moment, because a log is cut short: see `ppdctl info`");
	return TAKE_PTR(witness->glimpse.error);
}
