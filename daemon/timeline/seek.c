/* Runs an evaluator through those intervals of the index that it needs, and skips the rest. */
#include "daemon/timeline/evaluator.h"
#include "daemon/timeline/index.h"

typedef ARRAY(location) location_list;

static void enter_interval(struct evaluator *evaluator, size_t interval)
{
	evaluator->interval = interval;
	evaluator->next_pause = interval + 1 < index_interval_count() ? index_steps_before(interval + 1) : UINT64_MAX;
}

static bool on_pause(struct observer *observer)
{
	struct evaluator *evaluator = evaluator_of(observer);

	evaluator->destination = evaluator->choose(evaluator, evaluator->interval + 1);
	if (evaluator->destination != evaluator->interval + 1)
		return true;
	enter_interval(evaluator, TAKE(evaluator->destination, NO_INTERVAL));
	return false;
}

static struct cells *cells_at(struct shadow *shadow, location where)
{
	struct page *page = pages_find(&shadow->pages, where);

	if (page && page->data && ((struct cells *)page->data)->packed_size)
		shadow_unpack(shadow, page);
	return page ? page->data : NULL;
}

/* A byte's watch ends without a word when its page is dropped. */
static void forget_dropped(struct evaluator *evaluator)
{
	_cleanup_array_ location_list dropped = { 0 };

	MAP_FOREACH(entry, &evaluator->watched) {
		const struct cells *cells = cells_at(&evaluator->shadow, entry->key);

		if (!cells || !(cells->states[entry->key % PAGE_BYTES] & CELL_WATCHED))
			ARRAY_PUSH(dropped, entry->key);
	}
	ARRAY_FOREACH(where, dropped)
		map_set(&evaluator->watched, *where, 0);
}

static bool touches_watched(const struct evaluator *evaluator, size_t interval)
{
	MAP_FOREACH(entry, &evaluator->watched)
		if (index_touches(interval, entry->key, 1))
			return true;
	return false;
}

size_t evaluator_choose_for_value(struct evaluator *evaluator, size_t from)
{
	size_t next = from;

	if (!evaluator->evaluation.has_happened || evaluator->at_moment)
		return MAX(from, evaluator->where->interval);
	forget_dropped(evaluator);
	while (next < index_interval_count() && !touches_watched(evaluator, next))
		next++;
	if (next == index_interval_count())
		return NO_INTERVAL;

	/* The watch on a racy byte ends at an event, which may be in any interval. */
	MAP_FOREACH(entry, &evaluator->watched)
		if (is_racy_byte(entry->value))
			return from;
	return next;
}

/* A page that only the evaluation has used is in no checkpoint, so a copy of it is carried over. */
static struct error *restore_with_watches(struct evaluator *evaluator, size_t interval)
{
	_cleanup_(map_clear) struct map copies = { 0 };

	MAP_FOREACH(entry, &evaluator->watched)
		if (!map_get(&copies, ALIGN_DOWN(entry->key, PAGE_BYTES)))
			map_set_pointer(&copies, ALIGN_DOWN(entry->key, PAGE_BYTES),
					xmemdup(cells_at(&evaluator->shadow, entry->key), sizeof(struct cells)));
	TRY(index_restore(interval));
	MAP_FOREACH(entry, &copies) {
		struct page *page = pages_add(&evaluator->shadow.pages, entry->key);
		struct cells *cells = entry->pointer;

		cells->owner = NULL;
		cells->references = 1;
		if (page->data)
			free(cells);
		else
			page->data = cells;
	}
	MAP_FOREACH(entry, &evaluator->watched)
		cells_at(&evaluator->shadow, entry->key)->states[entry->key % PAGE_BYTES] |= CELL_WATCHED;
	return NULL;
}

struct error *evaluator_visit(struct evaluator *evaluator, interval_chooser *choose, const char *stage)
{
	evaluator_forget(evaluator);
	evaluator->choose = choose;
	evaluator->shadow.observer.pause = on_pause;
	for (size_t next = choose(evaluator, 0); next != NO_INTERVAL; next = evaluator->destination) {
		evaluator->destination = NO_INTERVAL;
		TRY(restore_with_watches(evaluator, next));
		enter_interval(evaluator, next);
		where_resume(evaluator->where, next);
		evaluator->begin(evaluator);

		struct error *error = inquiry_resume(&evaluator->shadow.observer, stage);
		evaluator->finish(evaluator);
		TRY(error);
	}
	return NULL;
}
