/* Builds and compares the sets of readers. */
#include "daemon/analysis/races/fasttrack.h"

#include <string.h>

static readers readers_keep(readers members)
{
	if (reader_set_of(members))
		reader_set_of(members)->references++;
	return members;
}

/* The members as an array, which may be `single`. */
static const struct reader_entry *list_readers(readers members, struct reader_entry *single, uint32_t *count)
{
	*single = (struct reader_entry){ members, ACCESS_READ };
	*count = reader_set_of(members) ? reader_set_of(members)->count : members != 0;
	return reader_set_of(members) ? reader_set_of(members)->items : single;
}

bool readers_race(readers members, const struct order_thread *thread, enum access_kind kind)
{
	struct reader_entry single;
	uint32_t count;
	const struct reader_entry *items = list_readers(members, &single, &count);

	for (uint32_t i = 0; i < count; i++)
		if (kinds_conflict(kind, items[i].kind) && !clock_covers(&thread->clock, items[i].segment))
			return true;
	return false;
}

/* What races with an access that happened before this one, and is of its kind, also races with this one. */
static inline bool is_superseded(struct reader_entry reader, const struct order_thread *thread, enum access_kind kind)
{
	return reader.kind == kind && clock_covers(&thread->clock, reader.segment);
}

/* Makes new readers of the members and the access. */
static readers extend(readers members, const struct order_thread *thread, enum access_kind kind)
{
	struct reader_entry single;
	uint32_t count;
	const struct reader_entry *items = list_readers(members, &single, &count);
	struct reader_set *set = xreallocarray(NULL, 1, sizeof(*set) + (count + 1) * sizeof(single));

	*set = (struct reader_set){ .references = 1, .capacity = count + 1 };
	for (uint32_t i = 0; i < count; i++)
		if (!is_superseded(items[i], thread, kind))
			set->items[set->count++] = items[i];
	set->items[set->count++] = (struct reader_entry){ thread->segment, kind };
	if (set->count > 1 || kind != ACCESS_READ)
		return (uintptr_t)set | READERS_SET;
	free(set);
	return thread->segment;
}

/* Whether one cell alone has the set, and so may change it. If the only other owner is the memo, that gives it up. */
static bool make_exclusive(readers members)
{
	struct reader_set *set = reader_set_of(members);

	if (set->references == 2 && set->origin && set->origin->after == members) {
		readers_drop(TAKE(*set->origin, (struct readers_change){ 0 }).before);
		set->references--;
	}
	return set->references == 1;
}

/* So a word that is used again in each segment, such as an atomic, keeps one set. False if the set has no room. */
static bool add_in_place(struct reader_set *set, const struct order_thread *thread, enum access_kind kind, bool *races)
{
	uint32_t kept = 0;

	for (uint32_t i = 0; i < set->count; i++) {
		struct reader_entry reader = set->items[i];

		*races |= kinds_conflict(kind, reader.kind) && !clock_covers(&thread->clock, reader.segment);
		if (!is_superseded(reader, thread, kind))
			set->items[kept++] = reader;
	}
	if (kept == set->capacity)
		return false;
	set->items[kept] = (struct reader_entry){ thread->segment, kind };
	set->count = kept + 1;
	return true;
}

bool readers_add(struct readers_memo *memo, readers *members, const struct order_thread *thread, enum access_kind kind)
{
	bool races = false;

	if (reader_set_of(*members) && make_exclusive(*members) &&
	    add_in_place(reader_set_of(*members), thread, kind, &races))
		return races;

	struct readers_change *change =
		&memo->changes[((*members + kind) * 0x9e3779b97f4a7c15 >> 40) % READERS_MEMO_SIZE];

	/* The thread may have learned more since a change, so only one that found no race is sure to hold. */
	if (change->before != *members || change->segment != thread->segment || change->kind != kind || change->races) {
		readers after = readers_have(*members, thread->segment, kind) ? readers_keep(*members)
									      : extend(*members, thread, kind);

		readers_drop(change->before);
		readers_drop(change->after);
		*change = (struct readers_change){ readers_keep(*members), after, thread->segment, kind,
						   readers_race(*members, thread, kind) };
		if (reader_set_of(after))
			reader_set_of(after)->origin = change;
	}
	if (*members != change->after)
		readers_drop(TAKE(*members, readers_keep(change->after)));
	return change->races;
}

void readers_memo_clear(struct readers_memo *memo)
{
	for (size_t i = 0; i < READERS_MEMO_SIZE; i++) {
		readers_drop(memo->changes[i].before);
		readers_drop(memo->changes[i].after);
	}
	memset(memo, 0, sizeof(*memo));
}
