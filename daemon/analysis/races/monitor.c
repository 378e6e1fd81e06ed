/* Picks out the accesses to the monitored bytes, and notes all that a finding may need of each. */
#include "daemon/analysis/races/monitor.h"

#define WORDS (PAGE_BYTES / 8)

struct monitored_page {
	uint8_t monitored[WORDS]; /* for each word, a mask of its bytes */
	uint8_t benign[WORDS];	  /* the same, of those on which an annotation says to ignore races */
	void *states[WORDS];
};

static char *lock_name(struct access_monitor *monitor, const struct held_lock *lock)
{
	uint64_t key = lock->id * 2 + lock->shared;

	if (!map_get(&monitor->lock_names, key)) {
		_cleanup_free_ char *name = name_object_at(&monitor->objects, lock->address);

		map_set_pointer(&monitor->lock_names, key,
				xasprintf("%s%s", name, lock->shared ? " (for reading)" : ""));
	}
	return map_get_pointer(&monitor->lock_names, key);
}

static char **held_locks(struct access_monitor *monitor, const struct order_thread *thread)
{
	uint64_t key = 0;

	for (size_t i = 0; i < thread->lock_count; i++)
		key = hash_mix(key + 1, thread->locks[i].id * 2 + thread->locks[i].shared);

	char **names = map_get_pointer(&monitor->lock_lists, key);
	if (!names) {
		names = xcalloc(thread->lock_count + 1, sizeof(*names));
		for (size_t i = 0; i < thread->lock_count; i++)
			names[i] = lock_name(monitor, &thread->locks[i]);
		map_set_pointer(&monitor->lock_lists, key, names);
	}
	return names;
}

static struct monitored_access note_access(struct access_monitor *monitor, const struct access *access,
					   enum access_kind kind)
{
	const struct thread *thread = replay_thread();
	struct monitored_access noted = { path_of(replay_frame()),
					  thread,
					  kind,
					  thread->order->segment,
					  replay_stream() == thread->stream ? now.clock : 0,
					  { access->address, access->size },
					  .locks = held_locks(monitor, thread->order),
					  .declared = declared_order_position(monitor->declared, kind) };

	noted.has_bytes = access->bytes && access->size <= MONITORED_BYTES_MAX;
	if (noted.has_bytes)
		memcpy(noted.bytes, access->bytes, access->size);
	return noted;
}

/* The mask of the bytes of the word at `word` that are in a range, which must overlap it. */
static uint8_t mask_in(uint64_t word, uint64_t start, uint64_t size)
{
	return (1u << MIN(8, start + size - word)) - (1u << (MAX(start, word) - word));
}

/* `part` is as much of the access as is in the page. */
static void check_part(struct access_monitor *monitor, struct monitored_page *page, struct range part,
		       const struct access *access, enum access_kind kind)
{
	const struct order_thread *thread = replay_thread()->order;
	bool is_ignored = (is_write(kind) ? thread->ignoring_writes : thread->ignoring_reads) ||
			  declared_order_is_cloning(monitor->declared);
	struct monitored_access noted;

	noted.thread = NULL; /* until a monitored byte makes it worth filling in */
	for (uint64_t word = ALIGN_DOWN(part.address, 8); word < part.address + part.size; word += 8) {
		size_t index = word % PAGE_BYTES / 8;
		uint8_t mask = mask_in(word, part.address, part.size) & page->monitored[index];

		if (!mask)
			continue;
		if (!noted.thread)
			noted = note_access(monitor, access, kind);
		monitor->on_word(
			monitor->context, &page->states[index],
			&(struct word_access){ &noted, word, mask, is_ignored ? 0 : mask & ~page->benign[index] });
	}
}

static void check(struct access_monitor *monitor, const struct access *access, enum access_kind kind)
{
	if (access->address & ADDRESS_PRIVATE)
		return;
	for (uint64_t address = access->address, size = access->size, part; size; address += part, size -= part) {
		struct monitored_page *page = pages_at(&monitor->pages, address)->data;

		part = page_part(address, size);
		if (unlikely(page))
			check_part(monitor, page, (struct range){ address, part }, access, kind);
	}
}

/* Whether the shortcuts may let the access pass: it is within one word that is known not to be monitored. */
static inline bool is_unmonitored(uint64_t address, uint64_t size)
{
	const struct access_monitor *monitor = replay_shortcut_context();
	const struct page *page = likely(now.clock != now.due) ? pages_cached(&monitor->pages, address) : NULL;
	const struct monitored_page *monitored = page ? page->data : NULL;

	return page && address % 8 + size <= 8 && (!monitored || !monitored->monitored[address % PAGE_BYTES / 8]);
}

static const uint8_t *load_quickly(uint32_t site, uint64_t address, uint64_t size)
{
	if (!is_unmonitored(address, size))
		return replay_load(site, address, size);
	overlook_loads(address);
	return now.mirror + (uint32_t)address;
}

static void store_quickly(uint32_t site, uint64_t address, uint64_t size)
{
	if (!is_unmonitored(address, size))
		replay_store(site, address, size);
}

static void on_read(void *monitor, const struct access *access)
{
	check(monitor, access, ACCESS_READ);
}

static void on_write(void *monitor, const struct access *access)
{
	check(monitor, access, ACCESS_WRITE);
}

static void on_copy(void *monitor, const struct access *to, uint64_t from)
{
	check(monitor, &(struct access){ from, to->size, to->bytes }, ACCESS_READ);
	check(monitor, to, ACCESS_WRITE);
}

static void on_fill(void *monitor, uint64_t address, uint64_t size, uint8_t byte)
{
	uint8_t bytes[MONITORED_BYTES_MAX];

	check(monitor, &(struct access){ address, size, memset(bytes, byte, sizeof(bytes)) }, ACCESS_WRITE);
}

static void on_atomic(void *monitor, const struct event *event, const uint8_t *before, const uint8_t *after)
{
	check(monitor, &(struct access){ event->object, event->operands[0], after ?: before },
	      atomic_access_kind(event));
}

static void renew_part(void *context, struct page *page, size_t offset, size_t size)
{
	struct monitored_page *monitored = page->data;
	const struct access_monitor *monitor = context;

	for (size_t word = offset / 8; monitored && word * 8 < offset + size; word++)
		if (monitored->states[word])
			monitor->free_state(TAKE_PTR(monitored->states[word]));
}

static void mark_benign(_unused_ void *context, struct page *page, size_t offset, size_t size)
{
	struct monitored_page *monitored = page->data;

	for (size_t byte = offset; monitored && byte < offset + size; byte++)
		monitored->benign[byte / 8] |= 1u << byte % 8;
}

static void on_event(void *context, const struct event *event)
{
	struct access_monitor *monitor = context;
	struct range freed = range_freed_by(event);

	if (freed.size)
		check(monitor, &(struct access){ freed.address, freed.size, NULL }, ACCESS_FREE);
	if (event->kind == EVENT_BENIGN)
		pages_visit(&monitor->pages, locate(event->object), event->operands[0], mark_benign, NULL);
	monitor->renewed = range_renewed_by(event);
}

static void on_ordered(void *context, _unused_ const struct event *event, _unused_ bool has_learned)
{
	struct access_monitor *monitor = context;

	pages_follow_mappings(&monitor->pages);
	pages_visit_renewed(&monitor->pages, TAKE(monitor->renewed, (struct range){ 0 }), renew_part, monitor);
}

struct word_visit {
	void (*visit)(void *state, uint8_t mask);
};

static void visit_part(void *context, struct page *page, size_t offset, size_t size)
{
	struct monitored_page *monitored = page->data;

	for (size_t word = offset / 8; monitored && word * 8 < offset + size; word++)
		if (monitored->states[word])
			((struct word_visit *)context)->visit(monitored->states[word], mask_in(word * 8, offset, size));
}

void monitor_visit(struct access_monitor *monitor, struct range range, void (*visit)(void *state, uint8_t mask))
{
	pages_visit_renewed(&monitor->pages, range, visit_part, &(struct word_visit){ visit });
}

void monitor_observe(struct access_monitor *monitor, const struct pages *monitored, struct replay_options *options)
{
	static const struct memory_observer on_memory = {
		on_read, on_write, on_copy, on_fill, on_atomic, on_atomic, .load = load_quickly, .store = store_quickly
	};
	static const struct sync_observer on_sync = { on_event, on_ordered };

	MAP_FOREACH(entry, &monitored->by_start) {
		const struct page *bits = entry->pointer;
		struct monitored_page *page = pages_add(&monitor->pages, bits->start)->data =
			NEW(struct monitored_page);

		memcpy(page->monitored, bits->data, sizeof(page->monitored));
	}
	OBSERVE(options, memory, &on_memory, monitor);
	OBSERVE(options, sync, &on_sync, monitor);
	OBSERVE(options, sync, &objects_observer, &monitor->objects);
}

void monitor_clear(struct access_monitor *monitor)
{
	MAP_FOREACH(entry, &monitor->pages.by_start)
		renew_part(monitor, entry->pointer, 0, PAGE_BYTES);
	pages_clear(&monitor->pages, free);
	objects_clear(&monitor->objects);
}
