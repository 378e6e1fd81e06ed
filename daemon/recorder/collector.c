/*
 * Drains the arena's streams. Any word in the arena may change at any time, to anything, so each is read
 * once and checked. The bytes of a log are copied and never parsed.
 */
#include "daemon/recorder/collector.h"

#include "common/array.h"
#include "daemon/recorder/arena.h"
#include "daemon/recorder/census.h"
#include "daemon/recorder/packages.h"
#include "daemon/store/schema.h"

#define MILLISECONDS 1000000ull

/* A block's chunks. Larger blocks compress little better, and fall out of the processor's cache. */
#define BLOCK_CHUNKS 4
/* What one stream may have drained in one poll, so that a fast writer does not starve the rest. */
#define POLL_BLOCKS 16

/* A census reads much of /proc, and the pages of dead processes matter only once there are many. */
#define CENSUS_STREAMS 64
#define CENSUS_INTERVAL (100 * MILLISECONDS)

/* If writers wait this long for chunks that no stream holds, the pool has been overwritten. */
#define STALL_LIMIT (1000 * MILLISECONDS)

typedef ARRAY(uint8_t) byte_array;

/* A page that a writer has opened. */
struct stream {
	struct stream_page *page;
	struct stream_info info; /* as last read from the page */
	char name[sizeof(((struct stream_page *)NULL)->name) + 1];
	uint32_t chunk; /* the next to store, or 0 before the first */
	bool damaged;
	uint64_t package_hash;
	byte_array package;
};

struct collector {
	struct writer *writer;
	struct arena *arena;
	int fd;
	char *path;

	struct stream *streams[ARENA_STREAMS]; /* by page */
	uint32_t pages;			       /* the highest `pages_used` seen */
	bool held[ARENA_CHUNKS + 1];	       /* some stream's `chunk` */
	struct map origins;		       /* id to struct stream_origin */
	struct map newest_process;	       /* pid to id */
	struct packages packages;
	byte_array block;

	uint64_t chunks_stored;
	uint64_t last_progress;
	uint64_t last_census;
	uint32_t open;	      /* the count of `streams` */
	uint32_t fewest_open; /* since the last census */

	bool overwritten;
	bool deserted; /* a writer tired of waiting, and closed the arena */
	uint64_t end;  /* when logging stopped, or 0 */
	uint32_t cut;
};

struct error *collector_new(struct collector **out, struct writer *writer)
{
	_cleanup_(collector_freep) struct collector *collector = NEW(struct collector);

	collector->writer = writer;
	collector->fd = -1;
	TRY(arena_create(&collector->arena, &collector->fd));
	TRY(arena_path(collector->fd, &collector->path));

	*out = TAKE_PTR(collector);
	return NULL;
}

static void stream_free(struct stream *stream)
{
	if (stream)
		ARRAY_FREE(stream->package);
	free(stream);
}

void collector_free(struct collector *collector)
{
	if (!collector)
		return;
	if (collector->arena) {
		arena_close(collector->arena);
		arena_unmap(collector->arena);
	}
	closep(&collector->fd);
	for (uint32_t i = 0; i < collector->pages; i++)
		stream_free(collector->streams[i]);
	MAP_FOREACH(origin, &collector->origins)
		free(origin->pointer);
	map_clear(&collector->origins);
	map_clear(&collector->newest_process);
	packages_clear(&collector->packages);
	ARRAY_FREE(collector->block);
	free(collector->path);
	free(collector);
}

const char *collector_path(const struct collector *collector)
{
	return collector->path;
}

const struct stream_origin *collector_origin(const struct collector *collector, uint32_t stream)
{
	return map_get_pointer(&collector->origins, stream);
}

static void mark_damaged(struct collector *collector, struct stream *stream)
{
	stream->damaged = true;
	collector->overwritten = true;
}

static struct stream_info read_identity(const struct stream_page *page)
{
	return (struct stream_info){
		.id = LOAD(page->id),
		.kind = LOAD(page->kind),
		.process = LOAD(page->process),
		.parent = LOAD(page->parent),
		.pid = LOAD(page->pid),
		.tid = LOAD(page->tid),
		.start = LOAD(page->start),
		.state = STREAM_OPEN,
	};
}

static void remember_origin(struct collector *collector, const struct stream *stream)
{
	const struct stream_info *info = &stream->info;
	struct stream_origin *origin = NEW(struct stream_origin);

	origin->process = info->process;
	if (info->kind == STREAM_PROCESS) {
		origin->libc_start = LOAD(stream->page->libc_start);
		origin->libc_end = LOAD(stream->page->libc_end);
		if (info->id > map_get(&collector->newest_process, info->pid))
			map_set(&collector->newest_process, info->pid, info->id);
	}
	map_set_pointer(&collector->origins, info->id, origin);
}

static void adopt(struct collector *collector, uint32_t index)
{
	struct stream_page *page = &collector->arena->pages[index];
	uint32_t state = LOAD(page->state);

	if (state == STREAM_FREE || state == STREAM_CLAIMED)
		return;

	struct stream_info info = read_identity(page);

	if (LOAD(page->magic) != STREAM_MAGIC || !info.id || collector_origin(collector, info.id) ||
	    (info.kind != STREAM_PACKAGE && !stream_info_is_valid(&info))) {
		collector->overwritten = true;
		return;
	}

	struct stream *stream = NEW(struct stream);

	stream->page = page;
	stream->info = info;
	stream->info.name = stream->name;
	stream->package_hash = LOAD(page->package);
	remember_origin(collector, stream);
	collector->streams[index] = stream;
	collector->open++;
}

static void discover(struct collector *collector)
{
	uint32_t pages = LOAD(collector->arena->pages_used);

	collector->pages = MAX(collector->pages, MIN(pages, ARENA_STREAMS));
	for (uint32_t i = 0; i < collector->pages; i++)
		if (!collector->streams[i])
			adopt(collector, i);
}

void collector_discover(struct collector *collector)
{
	if (!collector->end)
		discover(collector);
}

static uint32_t read_state(struct collector *collector, struct stream *stream)
{
	uint32_t state = LOAD(stream->page->state);

	if (state < STREAM_OPEN || state > STREAM_CUT || LOAD(stream->page->id) != stream->info.id)
		mark_damaged(collector, stream);
	return state;
}

/*
 * Must come before the last drain. An empty log means that the mirror was right, so a clock that was read
 * later could vouch for a stretch whose entries were not stored.
 */
static void read_last_words(struct collector *collector, struct stream *stream)
{
	const struct stream_page *page = stream->page;

	stream->info.state = read_state(collector, stream);
	stream->info.clock = LOAD(page->clock);
	stream->info.fatal = page->fatal;
	memcpy(stream->name, page->name, sizeof(page->name));
}

static void hold_chunk(struct collector *collector, struct stream *stream, uint32_t number)
{
	if (number > ARENA_CHUNKS || collector->held[number]) {
		mark_damaged(collector, stream);
		return;
	}
	stream->chunk = number;
	collector->held[number] = number != 0;
}

/*
 * Appends the stream's next chunk to `bytes`, and tells whether another follows. A chunk that is still being
 * filled is taken only if this is the `last` drain.
 */
static bool take_chunk(struct collector *collector, struct stream *stream, bool last, byte_array *bytes)
{
	uint32_t number = stream->chunk;

	if (!number || stream->damaged)
		return false;

	const struct chunk *chunk = &collector->arena->chunks[number - 1];
	uint32_t next = LOAD(chunk->next);
	uint32_t used = LOAD(chunk->used);

	if (!next && !last)
		return false;
	if (used > sizeof(chunk->bytes) || bytes->count + used > RECORDING_BLOB_MAX) {
		mark_damaged(collector, stream);
		return false;
	}

	ARRAY_RESERVE(*bytes, bytes->count + used);
	memcpy(bytes->items + bytes->count, chunk->bytes, used);
	bytes->count += used;
	collector->chunks_stored++;

	hold_chunk(collector, stream, next);
	/* After the end a writer may still be filling the chunk, and nobody needs it. */
	if (!collector->end) {
		collector->held[number] = false;
		arena_return_chunk(collector->arena, number);
	}
	return next != 0;
}

static struct error *store_block(struct collector *collector, struct stream *stream)
{
	struct stream_info *info = &stream->info;
	size_t size = TAKE(collector->block.count, 0);

	arena_beat(collector->arena);
	if (!size)
		return NULL;
	info->log_bytes += size;
	return writer_add_block(collector->writer, info->id, info->blocks++, collector->block.items, size);
}

static struct error *drain(struct collector *collector, struct stream *stream, bool last)
{
	byte_array *bytes = stream->info.kind == STREAM_PACKAGE ? &stream->package : &collector->block;
	/* No honest chain is longer than the arena, but one that was overwritten may be fed for ever. */
	unsigned budget = last ? ARENA_CHUNKS : POLL_BLOCKS * BLOCK_CHUNKS;

	if (!stream->chunk)
		hold_chunk(collector, stream, LOAD(stream->page->first_chunk));
	for (unsigned taken = 1; take_chunk(collector, stream, last, bytes); taken++) {
		if (taken == budget) {
			if (last)
				mark_damaged(collector, stream);
			break;
		}
		if (taken % BLOCK_CHUNKS == 0)
			TRY(store_block(collector, stream));
	}
	return collector->block.count ? store_block(collector, stream) : NULL;
}

static struct error *store_stream(struct collector *collector, struct stream *stream)
{
	struct stream_info *info = &stream->info;

	if (stream->damaged) {
		info->state = STREAM_CUT;
		info->clock = 0;
		info->fatal = (struct fatal_signal){ 0 };
	}
	if (info->kind == STREAM_PACKAGE) {
		/* A query that needs a package that was left unfinished says that it is missing. */
		if (info->state != STREAM_ENDED)
			return NULL;
		return packages_add(&collector->packages, collector->writer, stream->package_hash,
				    stream->package.items, stream->package.count);
	}
	if (info->state == STREAM_CUT && !stream->damaged)
		collector->cut++;
	return writer_add_stream(collector->writer, info);
}

/* Stores a stream whose writer is gone, and frees its page. */
static struct error *retire(struct collector *collector, uint32_t index)
{
	struct stream *stream = collector->streams[index];

	read_last_words(collector, stream);
	TRY(drain(collector, stream, true));
	TRY(store_stream(collector, stream));
	if (!stream->damaged)
		arena_return_page(collector->arena, stream->page);

	stream_free(TAKE_PTR(collector->streams[index]));
	collector->open--;
	collector->fewest_open = MIN(collector->fewest_open, collector->open);
	return NULL;
}

static bool is_abandoned(const struct collector *collector, const struct stream_info *info, uint64_t presence)
{
	uint32_t process = info->kind == STREAM_PROCESS ? info->id : info->process;

	if (presence & PRESENT_NESTED)
		return false;
	if (!(presence & PRESENT_HERE))
		return true;
	/* The pid maps the arena, but for a later image if it has called exec or been reused. */
	return process && process < map_get(&collector->newest_process, info->pid);
}

static struct error *retire_abandoned(struct collector *collector)
{
	_cleanup_(map_clear) struct map pids = { 0 };

	for (uint32_t i = 0; i < collector->pages; i++)
		if (collector->streams[i])
			map_set(&pids, collector->streams[i]->info.pid, PRESENT_CHECKED);
	if (pids.count)
		census_take(&pids, collector->fd);

	for (uint32_t i = 0; i < collector->pages; i++) {
		const struct stream *stream = collector->streams[i];

		if (stream && is_abandoned(collector, &stream->info, map_get(&pids, stream->info.pid)))
			TRY(retire(collector, i));
	}
	collector->fewest_open = collector->open;
	return NULL;
}

static struct error *drain_all(struct collector *collector)
{
	discover(collector);
	for (uint32_t i = 0; i < collector->pages; i++) {
		struct stream *stream = collector->streams[i];

		if (stream)
			TRY(read_state(collector, stream) == STREAM_OPEN ? drain(collector, stream, false)
									 : retire(collector, i));
	}
	if (!arena_is_intact(collector->arena))
		collector->overwritten = true;
	if (LOAD(collector->arena->closed))
		collector->deserted = true;
	return NULL;
}

/* Ends the logging under writers that may be running, and stores what they have logged. */
static struct error *stop(struct collector *collector, uint64_t now)
{
	for (uint32_t i = 0; i < collector->pages; i++)
		if (collector->streams[i])
			read_last_words(collector, collector->streams[i]);
	arena_close(collector->arena);
	collector->end = now;

	/* The clock of a stream that is met only now may have run on past its log, so it stays 0. */
	discover(collector);
	for (uint32_t i = 0; i < collector->pages; i++) {
		if (!collector->streams[i])
			continue;
		TRY(drain(collector, collector->streams[i], true));
		TRY(store_stream(collector, collector->streams[i]));
	}
	return NULL;
}

static bool is_census_due(const struct collector *collector, uint64_t now)
{
	return (collector->open >= collector->fewest_open + CENSUS_STREAMS || collector->open > ARENA_STREAMS / 2) &&
	       now - collector->last_census >= CENSUS_INTERVAL;
}

struct error *collector_poll(struct collector *collector, uint64_t now, bool *busy)
{
	uint64_t before = collector->chunks_stored;

	*busy = false;
	if (collector->end)
		return NULL;

	arena_beat(collector->arena);
	TRY(drain_all(collector));
	if (is_census_due(collector, now)) {
		TRY(retire_abandoned(collector));
		collector->last_census = now;
	}

	*busy = collector->chunks_stored != before;
	if (*busy || !collector->last_progress || !arena_is_exhausted(collector->arena))
		collector->last_progress = now;
	else if (now - collector->last_progress > STALL_LIMIT)
		collector->overwritten = true;

	/* A chain that cannot be drained would swallow every chunk, and then hold the program up for good. */
	return collector->overwritten || collector->deserted ? stop(collector, now) : NULL;
}

static struct error *report_survivors(const struct collector *collector)
{
	const struct stream_info *first = NULL;
	unsigned count = 0;

	for (uint32_t i = 0; i < collector->pages; i++) {
		const struct stream *stream = collector->streams[i];

		if (stream && stream->info.kind == STREAM_PROCESS && stream->info.state == STREAM_OPEN && !count++)
			first = &stream->info;
	}
	if (count == 1)
		return writer_add_limit(collector->writer,
					"Process %d outlived the capture: what it did afterwards was not recorded.",
					first->pid);
	if (count)
		return writer_add_limit(collector->writer,
					"%u processes, %d among them, outlived the capture: "
					"what they did afterwards was not recorded.",
					count, first->pid);
	return NULL;
}

static struct error *report_losses(const struct collector *collector)
{
	struct writer *writer = collector->writer;
	uint32_t lost = LOAD(collector->arena->lost_streams);
	uint32_t wrong_version = LOAD(collector->arena->wrong_version);

	if (wrong_version)
		TRY(writer_add_limit(writer,
				     "%u of the processes had the runtime of another version of PPD, and went "
				     "unrecorded: rebuild the program with this version's ppd-cc.",
				     wrong_version));
	if (lost)
		TRY(writer_add_limit(writer, "%u of the threads and processes could not be recorded at all.", lost));
	if (collector->cut)
		TRY(writer_add_limit(writer, "%u of the threads ran on after their logs had stopped.", collector->cut));
	return NULL;
}

bool collector_met_nobody(const struct collector *collector)
{
	return !collector->newest_process.count && !LOAD(collector->arena->lost_streams) &&
	       !LOAD(collector->arena->wrong_version);
}

struct error *collector_finish(struct collector *collector, uint64_t now, uint64_t *end)
{
	if (!collector->end) {
		TRY(drain_all(collector));
		TRY(retire_abandoned(collector));
		TRY(stop(collector, now));
	}
	*end = collector->end;

	if (collector->overwritten)
		TRY(writer_add_limit(collector->writer,
				     "The program overwrote the memory that holds its logs, probably through a wild "
				     "pointer. Recording stopped there, and the logs may be wrong."));
	else if (collector->deserted)
		TRY(writer_add_limit(collector->writer,
				     "The recorder stood still for too long, and the program ran on unrecorded: "
				     "record to a faster disk."));
	else
		TRY(report_survivors(collector));
	TRY(report_losses(collector));
	return packages_report(&collector->packages, collector->writer);
}
