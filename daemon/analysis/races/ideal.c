/* Keeps what each event must follow in any schedule, and closes ideals under the rule for locks. */
#include "daemon/analysis/races/ideal.h"

/* The start of a critical section, in the list of those of one thread on one lock in one mode. */
struct section_entry {
	uint64_t entered, sequence;
};

typedef ARRAY(struct section_entry) section_entry_list;

struct ideal_thread *ideals_current(struct ideals *ideals)
{
	const struct thread *thread = replay_thread();

	ARRAY_GROW(ideals->threads, thread->number + 1);
	if (!ideals->threads.items[thread->number]) {
		struct ideal_thread *own = ideals->threads.items[thread->number] = NEW(struct ideal_thread);

		*own = (struct ideal_thread){ thread, segment_of(thread->number, 0) };
		ideal_thread_tick(own);
	}
	return ideals->threads.items[thread->number];
}

void ideal_thread_tick(struct ideal_thread *own)
{
	clock_raise(&own->clock, ++own->now);
}

void ideal_thread_learn(struct ideal_thread *own, const struct past *past)
{
	if (clock_learn(&own->clock, past)) {
		own->is_stale = true;
		own->version++;
	}
}

struct past ideal_thread_past(struct ideal_thread *own)
{
	if (TAKE(own->is_stale, false) || !own->shared)
		shared_clock_take(&own->shared, &own->clock);
	return (struct past){ own->shared, own->now };
}

static void add_past(struct map *pasts, uint64_t key, struct ideal_thread *own)
{
	struct past past = ideal_thread_past(own);

	past_add(past_in(pasts, key), &past);
}

void ideals_use_state(struct ideals *ideals, uint64_t key, bool reads, bool writes)
{
	struct ideal_thread *own = ideals_current(ideals);

	if (reads && map_get(&ideals->variables, key))
		ideal_thread_learn(own, map_get_pointer(&ideals->variables, key));
	if (writes)
		add_past(&ideals->variables, key, own);
}

static void follow_thread(struct ideal_thread *own, struct ideal_thread *other)
{
	if (other && other != own) {
		struct past past = ideal_thread_past(other);

		ideal_thread_learn(own, &past);
	}
}

void ideals_follow_all(struct ideals *ideals)
{
	struct ideal_thread *own = ideals_current(ideals);

	ARRAY_FOREACH(other, ideals->threads)
		follow_thread(own, *other);
}

/*
 * Learns the past of each segment that the thread has come to follow in the order without locks. One that no release
 * ended is the last of a thread that has stopped.
 */
static void learn_from_order(struct ideals *ideals, struct ideal_thread *own)
{
	const struct order_thread *order = own->thread->order;

	for (uint32_t lane = 0; lane < order->clock.lanes; lane++) {
		segment_id segment = segment_of(lane, order->clock.times[lane]);

		if (lane == SEGMENT_LANE(order->segment) && own->segment)
			continue;
		if (lane == SEGMENT_LANE(order->segment))
			segment--; /* the end of the thread that had the lane before */
		if (!clock_raise(&own->ordered, segment))
			continue;
		ideals->effort += own->clock.lanes / LANES_TO_A_STEP;
		if (map_get(&ideals->segments, segment))
			ideal_thread_learn(own, map_get_pointer(&ideals->segments, segment));
		else
			follow_thread(own, map_get_pointer(&ideals->lanes, lane));
	}
	if (!own->segment)
		map_set_pointer(&ideals->lanes, SEGMENT_LANE(order->segment), own);
}

static uint64_t entry_key(uint64_t lock, uint32_t lane, bool is_exclusive)
{
	return hash_mix(lock, 2ull * lane + is_exclusive);
}

static void add_entry(struct ideals *ideals, uint64_t key, const struct critical_section *section)
{
	section_entry_list *entries = map_get_pointer(&ideals->entries, key);

	if (!entries)
		map_set_pointer(&ideals->entries, key, entries = NEW(section_entry_list));
	ARRAY_PUSH(*entries, (struct section_entry){ section->entered, section->sequence });
}

static void enter_section(struct ideals *ideals, struct ideal_thread *own, const struct held_lock *lock)
{
	const struct critical_section *section = ARRAY_PUSH(
		own->sections, (struct critical_section){ lock->id, lock->address, lock->shared, SEGMENT_TIME(own->now),
							  ++ideals->sequence, .paths = { path_of(replay_frame()) },
							  .outer = own->open.count ? ARRAY_LAST(own->open) : 0 });

	add_entry(ideals, entry_key(lock->id, own->thread->number, !lock->shared), section);
	ARRAY_PUSH(own->open, own->sections.count);
	own->version++;
}

static bool holds(const struct order_thread *order, uint64_t lock)
{
	for (size_t i = 0; i < order->lock_count; i++)
		if (order->locks[i].id == lock)
			return true;
	return false;
}

/* Returns whether the thread was in a section of that lock. */
static bool leave_sections(struct ideals *ideals, struct ideal_thread *own, uint64_t address)
{
	size_t kept = 0;
	bool was_inside = false;

	ARRAY_FOREACH(number, own->open) {
		struct critical_section *section = &own->sections.items[*number - 1];

		was_inside |= section->address == address;
		if (holds(own->thread->order, section->lock)) {
			own->open.items[kept++] = *number;
		} else if (section->address == address) { /* one that another thread unlocked gets no end */
			struct past past = ideal_thread_past(own);

			past_set(&section->end, &past);
			section->ending = ++ideals->sequence;
			section->paths[1] = path_of(replay_frame());
		}
	}
	own->open.count = kept;
	return was_inside;
}

void ideals_follow(struct ideals *ideals, const struct event *event)
{
	struct ideal_thread *own = ideals_current(ideals);
	const struct order_thread *order = own->thread->order;
	enum event_kind kind = event->kind;

	ideal_thread_tick(own);
	if (kind == EVENT_MUTEX_UNLOCK || kind == EVENT_RWLOCK_UNLOCK || kind == EVENT_SPIN_UNLOCK) {
		/* A section that was open when recording began has no known start, so all others must follow it. */
		if (!leave_sections(ideals, own, event->object) && replay_thread()->program->is_late)
			ideals_use_state(ideals, hash_mix(EVENT_MUTEX_UNLOCK, locate(event->object)), true, true);
	} else if (kind == EVENT_MUTEX_LOCK || kind == EVENT_RWLOCK_LOCK || kind == EVENT_SPIN_LOCK) {
		if (replay_thread()->program->is_late)
			ideals_use_state(ideals, hash_mix(EVENT_MUTEX_UNLOCK, locate(event->object)), true, false);
		if (event->operands[0] & LOCK_RECOVERED)
			ideals_follow_all(ideals);
		if (order->lock_count && order->locks[order->lock_count - 1].stamp == event->stamp)
			enter_section(ideals, own, &order->locks[order->lock_count - 1]);
	} else {
		learn_from_order(ideals, own);
		if (kind == EVENT_ATOMIC || kind == EVENT_ATOMIC_CALL)
			ideals_use_state(ideals, ALIGN_DOWN(locate(event->object), 16),
					 event->operands[1] & ATOMIC_READS, event->operands[1] & ATOMIC_WRITES);
		else if (kind == EVENT_FILE_LOCK || kind == EVENT_FILE_UNLOCK)
			ideals_use_state(ideals, hash_mix(EVENT_FILE_LOCK, event->object), true, true);
		if (own->segment && own->segment != order->segment)
			add_past(&ideals->segments, own->segment, own);
	}
	own->segment = order->segment;
}

/* Whether the ideal enters a later section that this one excludes. */
static bool is_overtaken(struct ideals *ideals, const struct vector_clock *ideal,
			 const struct critical_section *section)
{
	for (uint32_t lane = 0; lane < ideal->lanes; lane++) {
		for (int is_exclusive = section->is_shared; ideal->times[lane] && is_exclusive < 2; is_exclusive++) {
			const section_entry_list *entries =
				map_get_pointer(&ideals->entries, entry_key(section->lock, lane, is_exclusive));
			const struct section_entry *last =
				entries ? ARRAY_FLOOR(*entries, entered, ideal->times[lane]) : NULL;

			ideals->effort++;
			if (last && last->sequence > section->sequence)
				return true;
		}
	}
	return false;
}

/* A section of one thread whose end the ideal needs and lacks, or NULL. */
static const struct critical_section *find_unended(struct ideals *ideals, const struct vector_clock *ideal,
						   const struct ideal_thread *own)
{
	uint64_t time = ideal_time(ideal, own->thread->number);

	for (const struct critical_section *section = ARRAY_FLOOR(own->sections, entered, time); section;
	     section = section->outer ? &own->sections.items[section->outer - 1] : NULL) {
		ideals->effort++;
		if ((!section->ending || SEGMENT_TIME(section->end.segment) > time) &&
		    is_overtaken(ideals, ideal, section))
			return section;
	}
	return NULL;
}

bool ideal_close(struct ideals *ideals, struct vector_clock *ideal, segment_id avoided)
{
	for (bool has_grown = true; TAKE(has_grown, false);) {
		ARRAY_FOREACH(own, ideals->threads) {
			const struct critical_section *section = *own ? find_unended(ideals, ideal, *own) : NULL;

			if (!section)
				continue;
			if (!section->ending)
				return false;
			CHECK(section->end.segment);
			has_grown |= clock_learn(ideal, &section->end);
			if (clock_covers(ideal, avoided))
				return false;
		}
	}
	return !clock_covers(ideal, avoided);
}

void ideals_clear(struct ideals *ideals)
{
	ARRAY_FOREACH(own, ideals->threads)
		if (*own)
			ARRAY_FREE((*own)->sections);
	MAP_FOREACH(entry, &ideals->entries)
		ARRAY_FREE(*(section_entry_list *)entry->pointer);
	pasts_clear(&ideals->segments);
	pasts_clear(&ideals->variables);
}
