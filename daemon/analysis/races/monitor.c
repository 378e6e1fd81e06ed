/* Turns the accesses to watched bytes into sightings. */
#include "daemon/analysis/races/monitor.h"

#define WORDS (PAGE_BYTES / 8)

struct watched_page {
	uint8_t watched[WORDS], benign[WORDS];
	void *words[WORDS];
};

static char *lock_name(struct watch *watch, const struct held_lock *lock)
{
	uint64_t key = lock->id * 2 + lock->shared;

	if (!map_get(&watch->lock_names, key)) {
		_cleanup_free_ char *name = name_object_at(&watch->objects, lock->address);

		map_set_pointer(&watch->lock_names, key, xasprintf("%s%s", name, lock->shared ? " (for reading)" : ""));
	}
	return map_get_pointer(&watch->lock_names, key);
}

static char **held_locks(struct watch *watch, const struct order_thread *thread)
{
	uint64_t key = 0;

	for (size_t i = 0; i < thread->lock_count; i++)
		key = hash_mix(key + 1, thread->locks[i].id * 2 + thread->locks[i].shared);

	char **names = map_get_pointer(&watch->lock_lists, key);
	if (!names) {
		names = xcalloc(thread->lock_count + 1, sizeof(*names));
		for (size_t i = 0; i < thread->lock_count; i++)
			names[i] = lock_name(watch, &thread->locks[i]);
		map_set_pointer(&watch->lock_lists, key, names);
	}
	return names;
}

static struct sighting sight(struct watch *watch, const struct access *access, enum access_kind kind)
{
	const struct thread *thread = replay_thread();
	struct sighting sighting = { path_of(replay_frame()),
				     thread,
				     kind,
				     thread->order->segment,
				     replay_stream() == thread->stream ? now.clock : 0,
				     { access->address, access->size },
				     .locks = held_locks(watch, thread->order),
				     .standing = openmp_standing(kind) };

	sighting.has_bytes = access->bytes && access->size <= SIGHTING_BYTES;
	if (sighting.has_bytes)
		memcpy(sighting.bytes, access->bytes, access->size);
	return sighting;
}

static void check_part(struct watch *watch, struct watched_page *page, struct range part, const struct access *access,
		       enum access_kind kind)
{
	const struct order_thread *thread = replay_thread()->order;
	bool is_ignored = (is_write(kind) ? thread->ignoring_writes : thread->ignoring_reads) || openmp_is_cloning();
	struct sighting sighting;

	sighting.thread = NULL;
	for (uint64_t word = ALIGN_DOWN(part.address, 8); word < part.address + part.size; word += 8) {
		unsigned low = part.address > word ? part.address - word : 0,
			 high = MIN(8, part.address + part.size - word);
		size_t index = word % PAGE_BYTES / 8;
		uint8_t mask = ((1u << high) - (1u << low)) & page->watched[index];

		if (!mask)
			continue;
		if (!sighting.thread)
			sighting = sight(watch, access, kind);
		watch->touch(watch, &page->words[index],
			     &(struct touch){ &sighting, word, mask, is_ignored ? 0 : mask & ~page->benign[index] });
	}
}

static void check(struct observer *observer, const struct access *access, enum access_kind kind)
{
	if (access->address & ADDRESS_PRIVATE)
		return;
	for (uint64_t address = access->address, size = access->size, part; size; address += part, size -= part) {
		struct watched_page *page = pages_at(&watch_of(observer)->pages, address)->data;

		part = page_part(address, size);
		if (unlikely(page))
			check_part(watch_of(observer), page, (struct range){ address, part }, access, kind);
	}
}

static inline bool is_unwatched(uint64_t address, uint64_t size)
{
	const struct page *page =
		likely(now.clock != now.due) ? pages_cached(&watch_of(now.observer)->pages, address) : NULL;
	const struct watched_page *watched = page ? page->data : NULL;

	return page && address % 8 + size <= 8 && (!watched || !watched->watched[address % PAGE_BYTES / 8]);
}

static const uint8_t *load_quickly(uint32_t site, uint64_t address, uint64_t size)
{
	if (!is_unwatched(address, size))
		return replay_load(site, address, size);
	overlook_loads(address);
	return now.mirror + (uint32_t)address;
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
	openmp_on_atomic(event);
	check(observer, &(struct access){ event->object, event->operands[0], after ?: before },
	      atomic_access_kind(event));
}

static void renew_part(void *context, struct page *page, size_t offset, size_t size)
{
	struct watched_page *watched = page->data;
	const struct watch *watch = context;

	for (size_t word = offset / 8; watched && word * 8 < offset + size; word++)
		if (watched->words[word])
			watch->free_word(TAKE_PTR(watched->words[word]));
}

static void excuse_part(_unused_ void *context, struct page *page, size_t offset, size_t size)
{
	struct watched_page *watched = page->data;

	for (size_t byte = offset; watched && byte < offset + size; byte++)
		watched->benign[byte / 8] |= 1u << byte % 8;
}

static void on_event(struct observer *observer, const struct event *event)
{
	struct watch *watch = watch_of(observer);
	struct range freed = range_freed_by(event);

	if (freed.size)
		check(observer, &(struct access){ freed.address, freed.size, NULL }, ACCESS_FREE);
	if (event->kind == EVENT_BENIGN)
		pages_visit(&watch->pages, locate(event->object), event->operands[0], excuse_part, NULL);
	watch->renewed = range_renewed_by(event);
}

static void on_ordered(struct observer *observer, const struct event *event, _unused_ bool has_learned)
{
	struct watch *watch = watch_of(observer);

	pages_follow_mappings(&watch->pages);
	pages_visit_renewed(&watch->pages, TAKE(watch->renewed, (struct range){ 0 }), renew_part, watch);
	objects_follow(&watch->objects, event);
	watch->ordered(watch, event);
}

static void on_fork(struct observer *observer, struct thread *child)
{
	objects_fork(&watch_of(observer)->objects, child);
}

struct word_visit {
	void (*visit)(void *word, uint8_t mask);
};

static void visit_part(void *context, struct page *page, size_t offset, size_t size)
{
	struct watched_page *watched = page->data;

	for (size_t word = offset / 8; watched && word * 8 < offset + size; word++)
		if (watched->words[word])
			((struct word_visit *)context)
				->visit(watched->words[word], (1u << MIN(8, offset + size - word * 8)) -
								      (1u << (MAX(offset, word * 8) - word * 8)));
}

void watch_visit(struct watch *watch, struct range range, void (*visit)(void *word, uint8_t mask))
{
	pages_visit_renewed(&watch->pages, range, visit_part, &(struct word_visit){ visit });
}

struct error *watch_replay(struct watch *watch, const struct pages *watched, const char *stage)
{
	watch->observer.load = load_quickly;
	watch->observer.store = store_quickly;
	watch->observer.read = on_read;
	watch->observer.write = on_write;
	watch->observer.copy = on_copy;
	watch->observer.fill = on_fill;
	watch->observer.atomic = on_atomic;
	watch->observer.sees_atomic_calls = true;
	watch->observer.event = on_event;
	watch->observer.ordered = on_ordered;
	watch->observer.fork = on_fork;
	MAP_FOREACH(entry, &watched->by_start) {
		const struct page *marks = entry->pointer;
		struct watched_page *page = pages_add(&watch->pages, marks->start)->data = NEW(struct watched_page);

		memcpy(page->watched, marks->data, sizeof(page->watched));
	}

	struct error *error = inquiry_replay(&watch->observer, stage);
	MAP_FOREACH(entry, &watch->pages.by_start)
		renew_part(watch, entry->pointer, 0, PAGE_BYTES);
	pages_clear(&watch->pages, free);
	objects_clear(&watch->objects);
	map_clear(&watch->lock_names);
	map_clear(&watch->lock_lists);
	return error;
}
