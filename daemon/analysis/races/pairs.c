/* Keeps, for each racy word, the latest accesses by each statement that no later one by it follows. */
#include "daemon/analysis/races/pairs.h"

#define WORDS (PAGE_BYTES / 8)

struct trace {
	struct sighting sighting;
	uint8_t mask; /* the bytes of the word that it touched */
};

typedef ARRAY(struct trace) trace_list;

struct watched_page {
	uint8_t racy[WORDS];
	trace_list words[WORDS];
};

struct pairs {
	struct observer observer;
	struct pages pages;
	struct objects objects;
	struct range renewed;
	struct map lock_names; /* by the id of a lock */
	struct map lock_lists; /* by a hash of the ids in them */
	pair_visitor *visit;
	void *context;
};

static struct pairs *pairs_of(struct observer *observer)
{
	return CONTAINER_OF(observer, struct pairs, observer);
}

static char *lock_name(struct pairs *pairs, const struct held_lock *lock)
{
	uint64_t key = lock->id * 2 + lock->shared;

	if (!map_get(&pairs->lock_names, key)) {
		_cleanup_free_ char *name = name_object_at(&pairs->objects, lock->address);

		map_set_pointer(&pairs->lock_names, key, xasprintf("%s%s", name, lock->shared ? " (for reading)" : ""));
	}
	return map_get_pointer(&pairs->lock_names, key);
}

static char **held_locks(struct pairs *pairs, const struct order_thread *thread)
{
	uint64_t key = 0;

	for (size_t i = 0; i < thread->lock_count; i++)
		key = hash_mix(key + 1, thread->locks[i].id * 2 + thread->locks[i].shared);

	char **names = map_get_pointer(&pairs->lock_lists, key);
	if (!names) {
		names = xcalloc(thread->lock_count + 1, sizeof(*names));
		for (size_t i = 0; i < thread->lock_count; i++)
			names[i] = lock_name(pairs, &thread->locks[i]);
		map_set_pointer(&pairs->lock_lists, key, names);
	}
	return names;
}

static struct sighting sight(struct pairs *pairs, const struct access *access, enum access_kind kind)
{
	const struct thread *thread = replay_thread();
	struct sighting sighting = { path_of(replay_frame()),
				     thread,
				     kind,
				     thread->order->segment,
				     replay_stream() == thread->stream ? now.clock : 0,
				     { access->address, access->size },
				     .locks = held_locks(pairs, thread->order) };

	sighting.has_bytes = access->bytes && access->size <= SIGHTING_BYTES;
	if (sighting.has_bytes)
		memcpy(sighting.bytes, access->bytes, access->size);
	return sighting;
}

static bool is_same_statement(const struct call_path *a, const struct call_path *b)
{
	return a && b ? a->shown->function == b->shown->function && a->shown->site == b->shown->site : a == b;
}

static void check_word(struct pairs *pairs, trace_list *traces, const struct trace *next, uint64_t word_address)
{
	const struct vector_clock *clock = &replay_thread()->order->clock;
	size_t kept = 0;

	ARRAY_FOREACH(trace, *traces) {
		bool is_before = clock_covers(clock, trace->sighting.segment);
		unsigned common = trace->mask & next->mask;

		if (!is_before && common && kinds_conflict(trace->sighting.kind, next->sighting.kind))
			pairs->visit(
				pairs->context, &pairs->objects, &trace->sighting, &next->sighting,
				(struct range){ word_address + __builtin_ctz(common), __builtin_popcount(common) });
		if (!is_before || common != trace->mask || trace->sighting.kind != next->sighting.kind ||
		    !is_same_statement(trace->sighting.path, next->sighting.path))
			traces->items[kept++] = *trace;
	}
	traces->count = kept;
	ARRAY_PUSH(*traces, *next);
}

static void check_part(struct pairs *pairs, struct watched_page *page, struct range part, const struct access *access,
		       enum access_kind kind)
{
	struct trace next = { 0 };

	for (uint64_t word = ALIGN_DOWN(part.address, 8); word < part.address + part.size; word += 8) {
		unsigned low = part.address > word ? part.address - word : 0,
			 high = MIN(8, part.address + part.size - word);
		size_t index = word % PAGE_BYTES / 8;

		next.mask = ((1u << high) - (1u << low)) & page->racy[index];
		if (!next.mask)
			continue;
		if (!next.sighting.thread)
			next.sighting = sight(pairs, access, kind);
		check_word(pairs, &page->words[index], &next, word);
	}
}

static void check(struct observer *observer, const struct access *access, enum access_kind kind)
{
	const struct order_thread *thread = replay_thread()->order;
	bool is_read = kind == ACCESS_READ || kind == ACCESS_ATOMIC_READ;

	if ((access->address & ADDRESS_PRIVATE) || (is_read ? thread->ignoring_reads : thread->ignoring_writes))
		return;
	for (uint64_t address = access->address, size = access->size, part; size; address += part, size -= part) {
		struct watched_page *page = pages_at(&pairs_of(observer)->pages, address)->data;

		part = page_part(address, size);
		if (unlikely(page))
			check_part(pairs_of(observer), page, (struct range){ address, part }, access, kind);
	}
}

static inline bool is_unwatched(uint64_t address, uint64_t size)
{
	const struct page *page =
		likely(now.clock != now.due) ? pages_cached(&pairs_of(now.observer)->pages, address) : NULL;
	const struct watched_page *watched = page ? page->data : NULL;

	return page && address % 8 + size <= 8 && (!watched || !watched->racy[address % PAGE_BYTES / 8]);
}

static const uint8_t *load_quickly(uint32_t site, uint64_t address, uint64_t size)
{
	return is_unwatched(address, size) ? now.mirror + (uint32_t)address : replay_load(site, address, size);
}

static void store_quickly(uint32_t site, uint64_t address, uint64_t size)
{
	if (!is_unwatched(address, size))
		replay_store(site, address, size);
}

static void on_read(struct observer *observer, const struct access *access)
{
	check(observer, access, ACCESS_READ);
}

static void on_write(struct observer *observer, const struct access *access)
{
	check(observer, access, ACCESS_WRITE);
}

static void on_copy(struct observer *observer, const struct access *to, uint64_t from)
{
	check(observer, &(struct access){ from, to->size, to->bytes }, ACCESS_READ);
	check(observer, to, ACCESS_WRITE);
}

static void on_fill(struct observer *observer, uint64_t address, uint64_t size, uint8_t byte)
{
	uint8_t bytes[SIGHTING_BYTES];

	check(observer, &(struct access){ address, size, memset(bytes, byte, sizeof(bytes)) }, ACCESS_WRITE);
}

static void on_atomic(struct observer *observer, const struct event *event, const uint8_t *before, const uint8_t *after)
{
	check(observer, &(struct access){ event->object, event->operands[0], after ?: before },
	      after ? ACCESS_ATOMIC_WRITE : ACCESS_ATOMIC_READ);
}

static void renew_part(_unused_ void *context, struct page *page, size_t offset, size_t size)
{
	struct watched_page *watched = page->data;

	for (size_t word = offset / 8; watched && word * 8 < offset + size; word++)
		watched->words[word].count = 0;
}

static void excuse_part(_unused_ void *context, struct page *page, size_t offset, size_t size)
{
	struct watched_page *watched = page->data;

	for (size_t byte = offset; watched && byte < offset + size; byte++)
		watched->racy[byte / 8] &= ~(1u << byte % 8);
}

static void on_event(struct observer *observer, const struct event *event)
{
	struct pairs *pairs = pairs_of(observer);
	struct range freed = range_freed_by(event);

	if (freed.size)
		check(observer, &(struct access){ freed.address, freed.size, NULL }, ACCESS_FREE);
	if (event->kind == EVENT_BENIGN)
		pages_visit(&pairs->pages, locate(event->object), event->operands[0], excuse_part, NULL);
	pairs->renewed = range_renewed_by(event);
}

static void on_ordered(struct observer *observer, const struct event *event, _unused_ bool has_learned)
{
	struct pairs *pairs = pairs_of(observer);

	pages_follow_mappings(&pairs->pages);
	pages_visit_renewed(&pairs->pages, TAKE(pairs->renewed, (struct range){ 0 }), renew_part, NULL);
	objects_follow(&pairs->objects, event);
}

static void on_fork(struct observer *observer, struct thread *child)
{
	objects_fork(&pairs_of(observer)->objects, child);
}

static void free_watched_page(void *data)
{
	struct watched_page *page = data;

	for (size_t word = 0; word < WORDS; word++)
		ARRAY_FREE(page->words[word]);
	free(page);
}

struct error *find_pairs(const struct pages *racy, pair_visitor *visit, void *context)
{
	_cleanup_free_ struct pairs *pairs = NEW(struct pairs);

	pairs->observer = (struct observer){ .load = load_quickly,
					     .store = store_quickly,
					     .read = on_read,
					     .write = on_write,
					     .copy = on_copy,
					     .fill = on_fill,
					     .atomic = on_atomic,
					     .event = on_event,
					     .ordered = on_ordered,
					     .fork = on_fork };
	pairs->visit = visit;
	pairs->context = context;
	MAP_FOREACH(entry, &racy->by_start) {
		const struct page *marks = entry->pointer;
		struct watched_page *page = pages_add(&pairs->pages, marks->start)->data = NEW(struct watched_page);

		memcpy(page->racy, marks->data, sizeof(page->racy));
	}

	struct error *error = inquiry_replay(&pairs->observer, "finding the racing lines");
	pages_clear(&pairs->pages, free_watched_page);
	objects_clear(&pairs->objects);
	map_clear(&pairs->lock_names);
	map_clear(&pairs->lock_lists);
	return error;
}
