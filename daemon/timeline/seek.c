/* Runs a witness through those intervals of the index that it needs, and skips the rest. */
#include "daemon/timeline/index.h"
#include "daemon/timeline/evaluator.h"

typedef ARRAY(location) location_list;

static void enter_interval(struct witness *witness, size_t interval)
{
	witness->interval = interval;
	witness->next_pause = interval + 1 < index_interval_count() ? index_steps_before(interval + 1) : UINT64_MAX;
}

static bool on_pause(struct observer *observer)
{
	struct witness *witness = witness_of(observer);

	witness->destination = witness->choose(witness, witness->interval + 1);
	if (witness->destination != witness->interval + 1)
		return true;
	enter_interval(witness, TAKE(witness->destination, NO_INTERVAL));
	return false;
}

static struct cells *cells_at(struct world *world, location where)
{
	struct page *page = pages_find(&world->pages, where);

	if (page && page->data && ((struct cells *)page->data)->packed_size)
		world_unpack(world, page);
	return page ? page->data : NULL;
}

/* A byte's watch ends without a word when its page is dropped. */
static void forget_dropped(struct witness *witness)
{
	_cleanup_array_ location_list dropped = { 0 };

	MAP_FOREACH(entry, &witness->watched) {
		const struct cells *cells = cells_at(&witness->world, entry->key);

		if (!cells || !(cells->states[entry->key % PAGE_BYTES] & CELL_WATCHED))
			ARRAY_PUSH(dropped, entry->key);
	}
	ARRAY_FOREACH(where, dropped)
		map_set(&witness->watched, *where, 0);
}

static bool touches_watched(const struct witness *witness, size_t interval)
{
	MAP_FOREACH(entry, &witness->watched)
		if (index_touches(interval, entry->key, 1))
			return true;
	return false;
}

size_t witness_choose_for_value(struct witness *witness, size_t from)
{
	size_t next = from;

	if (!witness->glimpse.has_happened || witness->at_moment)
		return MAX(from, witness->where->interval);
	forget_dropped(witness);
	while (next < index_interval_count() && !touches_watched(witness, next))
		next++;
	if (next == index_interval_count())
		return NO_INTERVAL;

	/* The watch on a racy byte ends at an event, which may be in any interval. */
	MAP_FOREACH(entry, &witness->watched)
		if (is_racy_byte(entry->value))
			return from;
	return next;
}

/* A page that only the glimpse has used is in no checkpoint, so a copy of it is carried over. */
static struct error *restore_with_watches(struct witness *witness, size_t interval)
{
	_cleanup_(map_clear) struct map copies = { 0 };

	MAP_FOREACH(entry, &witness->watched)
		if (!map_get(&copies, ALIGN_DOWN(entry->key, PAGE_BYTES)))
			map_set_pointer(&copies, ALIGN_DOWN(entry->key, PAGE_BYTES),
					xmemdup(cells_at(&witness->world, entry->key), sizeof(struct cells)));
	TRY(index_restore(interval));
	MAP_FOREACH(entry, &copies) {
		struct page *page = pages_add(&witness->world.pages, entry->key);
		struct cells *cells = entry->pointer;

		cells->owner = NULL;
		cells->references = 1;
		if (page->data)
			free(cells);
		else
			page->data = cells;
	}
	MAP_FOREACH(entry, &witness->watched)
		cells_at(&witness->world, entry->key)->states[entry->key % PAGE_BYTES] |= CELL_WATCHED;
	return NULL;
}

struct error *witness_visit(struct witness *witness, interval_chooser *choose, const char *stage)
{
	witness_forget(witness);
	witness->choose = choose;
	witness->world.observer.pause = on_pause;
	for (size_t next = choose(witness, 0); next != NO_INTERVAL; next = witness->destination) {
		witness->destination = NO_INTERVAL;
		TRY(restore_with_watches(witness, next));
		enter_interval(witness, next);
		where_resume(witness->where, next);
		witness->begin(witness);

		struct error *error = inquiry_resume(&witness->world.observer, stage);
		witness->finish(witness);
		TRY(error);
	}
	return NULL;
}
