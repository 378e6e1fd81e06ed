/* Takes pages and chunks from the arena. */
#include "runtime/writer.h"

#include <string.h>

#include "runtime/kernel.h"
#include "runtime/lookup.h"

#define PAUSE_NS 200000

/* How long a recorder may show no sign of life before the program runs on without it. */
#define RECORDER_TIMEOUT_NS 5000000000

static void close_arena(struct arena *arena)
{
	__atomic_store_n(&arena->closed, 1, __ATOMIC_SEQ_CST);
	for (uint32_t i = 0; i < arena->pages_used && i < ARENA_STREAMS; i++)
		__atomic_store_n(&arena->pages[i].horizon, HORIZON_ALERT, __ATOMIC_RELAXED);
}

bool recorder_is_alive(struct arena *arena, struct heartbeat_monitor *monitor)
{
	uint64_t heartbeat = __atomic_load_n(&arena->heartbeat, __ATOMIC_RELAXED), now = real_time();

	if (!monitor->since || heartbeat != monitor->heartbeat)
		*monitor = (struct heartbeat_monitor){ heartbeat, now };
	if (now - monitor->since > RECORDER_TIMEOUT_NS)
		close_arena(arena);
	return !arena_is_closed(arena);
}

static void raise_pages_used(struct arena *arena, uint32_t count)
{
	uint32_t used = __atomic_load_n(&arena->pages_used, __ATOMIC_RELAXED);

	while (used < count &&
	       !__atomic_compare_exchange_n(&arena->pages_used, &used, count, true, __ATOMIC_SEQ_CST, __ATOMIC_RELAXED))
		;
}

static struct stream_page *find_free_page(struct arena *arena)
{
	for (uint32_t i = 0; i < ARENA_STREAMS; i++) {
		uint32_t state = __atomic_load_n(&arena->pages[i].state, __ATOMIC_RELAXED);

		if (state == STREAM_FREE && __atomic_compare_exchange_n(&arena->pages[i].state, &state, STREAM_CLAIMED,
									false, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED)) {
			raise_pages_used(arena, i + 1);
			return &arena->pages[i];
		}
	}
	return NULL;
}

bool writer_open(struct writer *writer, struct arena *arena, enum stream_kind kind, uint32_t process)
{
	*writer = (struct writer){ 0 };
	if (arena_is_closed(arena))
		return false;

	struct stream_page *page = find_free_page(arena);
	if (!page) {
		__atomic_fetch_add(&arena->lost_streams, 1, __ATOMIC_RELAXED);
		return false;
	}
	page->magic = STREAM_MAGIC;
	page->id = __atomic_add_fetch(&arena->last_stream, 1, __ATOMIC_SEQ_CST);
	page->kind = kind;
	page->process = process ?: page->id;
	page->pid = KERNEL(getpid, 0);
	page->tid = KERNEL(gettid, 0);
	page->start = real_time();
	writer->arena = arena;
	writer->page = page;
	writer->position = &page->position;
	return true;
}

void writer_publish(struct writer *writer)
{
	__atomic_fetch_add(&writer->arena->open_streams, 1, __ATOMIC_RELAXED);
	__atomic_store_n(&writer->page->state, STREAM_OPEN, __ATOMIC_SEQ_CST);
}

void writer_close(struct writer *writer, enum stream_state state)
{
	if (writer->page)
		__atomic_store_n(&writer->page->state, state, __ATOMIC_RELEASE);
	*writer = (struct writer){ 0 };
}

static uint32_t pop_free_chunk(struct arena *arena)
{
	uint64_t top = __atomic_load_n(&arena->free_chunks, __ATOMIC_ACQUIRE);

	while ((uint32_t)top && (uint32_t)top <= ARENA_CHUNKS) {
		uint32_t below = __atomic_load_n(&arena->chunks[(uint32_t)top - 1].next, __ATOMIC_RELAXED);

		if (__atomic_compare_exchange_n(&arena->free_chunks, &top, ((top >> 32) + 1) << 32 | below, true,
						__ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
			return (uint32_t)top;
	}
	return 0;
}

static uint32_t take_fresh_chunk(struct arena *arena)
{
	uint32_t count = __atomic_load_n(&arena->fresh_chunks, __ATOMIC_RELAXED);

	while (count < ARENA_CHUNKS && count <= ARENA_BACKLOG + __atomic_load_n(&arena->open_streams, __ATOMIC_RELAXED))
		if (__atomic_compare_exchange_n(&arena->fresh_chunks, &count, count + 1, true, __ATOMIC_RELAXED,
						__ATOMIC_RELAXED))
			return count + 1;
	return 0;
}

/* Units and packages are few, and nothing can be replayed without them. */
static bool may_wait(const struct writer *writer)
{
	return !writer->arena->never_waits || writer->page->kind == STREAM_PROCESS ||
	       writer->page->kind == STREAM_PACKAGE;
}

bool writer_grow(struct writer *writer, uint64_t epoch)
{
	struct arena *arena = writer->arena;
	struct heartbeat_monitor monitor = { 0 };
	uint32_t number;

	if (!writer->page || arena_is_closed(arena))
		return false;
	while (!(number = pop_free_chunk(arena) ?: take_fresh_chunk(arena))) {
		if (!may_wait(writer) || !recorder_is_alive(arena, &monitor))
			return false;
		KERNEL(nanosleep, (long)&(struct timespec){ .tv_nsec = PAUSE_NS });
	}

	struct chunk *chunk = &arena->chunks[number - 1];
	chunk->used = 0;
	chunk->epoch = epoch;
	__atomic_store_n(&chunk->next, 0, __ATOMIC_RELAXED);
	if (writer->chunk)
		writer->earlier += writer->next - writer->chunk->bytes;
	__atomic_store_n(writer->chunk ? &writer->chunk->next : &writer->page->first_chunk, number, __ATOMIC_RELEASE);

	writer->chunk = chunk;
	writer->next = chunk->bytes;
	writer->end = chunk->bytes + sizeof(chunk->bytes);
	return true;
}

bool writer_append(struct writer *writer, const void *bytes, size_t size)
{
	for (size_t done = 0; done < size;) {
		if (!writer_has_room(writer, 1) && !writer_grow(writer, 0))
			return false;

		size_t part = writer_has_room(writer, size - done) ? size - done : (size_t)(writer->end - writer->next);
		REAL(memcpy)(writer->next, (const uint8_t *)bytes + done, part);
		writer_commit(writer, writer->next + part);
		done += part;
	}
	return true;
}
