/* Follows the chain of one stream, and stores its chunks. The bytes of a log are copied and never parsed. */
#include "common/check.h"
#include "daemon/recorder/collector_private.h"
#include "daemon/store/schema.h"

/* What one stream may have drained in one poll, so that a fast writer does not starve the rest. */
#define POLL_BLOCKS 16

void mark_damaged(struct collector *collector, struct open_stream *stream)
{
	stream->damaged = true;
	collector->overwritten = true;
}

static void hold_chunk(struct collector *collector, struct open_stream *stream, uint32_t number)
{
	if (number > ARENA_CHUNKS || collector->held[number]) {
		mark_damaged(collector, stream);
		return;
	}
	stream->chunk = number;
	collector->held[number] = number != 0;
}

static struct error *store_block(struct collector *collector, struct open_stream *stream)
{
	struct stream_info *info = &stream->log->info;
	size_t size = TAKE(collector->block.count, 0);

	arena_heartbeat(collector->arena);
	if (!size)
		return NULL;
	info->log_bytes += size;
	return writer_add_block(collector->writer, info->id, info->blocks++, collector->block.items, size);
}

/* Whether the stream has a chunk to take. One that is still being filled counts only in the `last` drain. */
bool has_chunk(const struct collector *collector, const struct open_stream *stream, bool last)
{
	return stream->chunk && !stream->damaged && (last || LOAD(collector->arena->chunks[stream->chunk - 1].next));
}

/* Appends the stream's next chunk to its block or its package. An epoch begins a block. */
static struct error *take_chunk(struct collector *collector, struct open_stream *stream)
{
	bool is_package = stream->log->info.kind == STREAM_PACKAGE;
	byte_array *bytes = is_package ? &stream->package : &collector->block;
	uint32_t number = stream->chunk;

	CHECK(number >= 1 && number <= ARENA_CHUNKS);

	const struct chunk *chunk = &collector->arena->chunks[number - 1];
	uint32_t next = LOAD(chunk->next);
	uint32_t used = LOAD(chunk->used);
	uint64_t epoch = LOAD(chunk->epoch);

	if (used > sizeof(chunk->bytes) || bytes->count + used > RECORDING_BLOB_MAX) {
		mark_damaged(collector, stream);
		return NULL;
	}
	if (epoch && !is_package) {
		TRY(store_block(collector, stream));
		stream_history_add_start(stream->log, epoch);
	}

	ARRAY_APPEND(*bytes, chunk->bytes, used);
	collector->chunks_stored++;

	hold_chunk(collector, stream, next);
	/* After the end a writer may still be filling the chunk, and nobody needs it. */
	if (!collector->end) {
		collector->held[number] = false;
		arena_return_chunk(collector->arena, number);
	}
	return NULL;
}

/* Keeps `whole` moving while the writer is ahead. If the disk fills, the recording ends at that time. */
static void note_lag(struct collector *collector, struct open_stream *stream)
{
	if (!has_chunk(collector, stream, false)) {
		stream->whole = collector->now;
		stream->pending_time = 0;
		return;
	}
	collector->is_behind = true;
	if (stream->pending_time && stream->log->info.log_bytes >= stream->pending_position)
		stream->whole = TAKE(stream->pending_time, 0);
	if (!stream->pending_time) {
		stream->pending_time = collector->now;
		stream->pending_position = LOAD(stream->page->position);
	}
}

struct error *drain(struct collector *collector, struct open_stream *stream, bool last)
{
	/* No honest chain is longer than the arena, but one that was overwritten may be fed for ever. */
	unsigned budget = last ? ARENA_CHUNKS : POLL_BLOCKS * BLOCK_CHUNKS;

	if (!stream->chunk)
		hold_chunk(collector, stream, LOAD(stream->page->first_chunk));
	for (unsigned taken = 0; has_chunk(collector, stream, last); taken++) {
		if (taken == budget) {
			if (last)
				mark_damaged(collector, stream);
			break;
		}
		if (taken % BLOCK_CHUNKS == 0) {
			TRY(store_block(collector, stream));
			collector->is_full = !writer_has_room(collector->writer, (uint64_t)BLOCK_CHUNKS * CHUNK_ROOM);
			if (collector->is_full)
				break;
		}
		TRY(take_chunk(collector, stream));
	}
	if (collector->block.count)
		TRY(store_block(collector, stream));
	note_lag(collector, stream);
	return NULL;
}

struct error *drain_one_chunk(struct collector *collector, struct open_stream *stream)
{
	TRY(take_chunk(collector, stream));
	return store_block(collector, stream);
}
