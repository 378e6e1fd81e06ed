/*
 * A stream of prelogs, with the mirror and the clock that go with it. Prepared code cannot run without
 * one, so a stream exists even where nothing is recorded. Its writer is then closed.
 */
#pragma once

#include "runtime/writer.h"

#define SIGNAL_STACK_SIZE (256 << 10)

/* No entry but ENTRY_UNIT is longer, without its blob. */
#define ENTRY_SIZE_MAX 128

/* The last entry, if that was an atomic load. */
struct atomic_load {
	const uint8_t *end; /* of the entry */
	uint64_t address;
	uint64_t shape; /* size and flags */
	uint64_t value;
	uint64_t written; /* of its stripe */
};

/* A fork wipes this, and the mirror with it. All zeros is a valid stream that records nothing. */
struct stream {
	struct writer writer;
	uint64_t postlog;
	uint32_t float_mode; /* XORed with FLOAT_MODE_DEFAULT */

	/* What the next entry's fields are relative to. */
	uint64_t clock, stamp, line, object, address, function;
	struct atomic_load last_load;
};

/* From a stream to the GS base that goes with it. */
#define STREAM_TO_GS (STREAM_PAGE_SIZE - GS_SLOTS)

/* It ends the program if there is no address space for a mirror. */
struct stream *stream_new(void);
void stream_free(struct stream *stream);

/* Starts recording into the arena, if there is one. The mirror must be all zeros. */
void stream_record(struct stream *stream, enum stream_kind kind, uint32_t parent);

/* Stops recording. The stream stays usable. */
void stream_stop(struct stream *stream, enum stream_state state);

/* In the child of a fork: lets go of the parent's page, and starts the clock at `clock`. */
void stream_disown(struct stream *stream, uint64_t clock);

/* Makes it the stream of the prepared code that the thread runs. */
void stream_select(struct stream *stream);

void stream_reset(struct stream *stream);

/* The slow part of entry_begin(). */
bool stream_grow(struct stream *stream);

static inline uint8_t *stream_mirror(struct stream *stream)
{
	return (uint8_t *)stream + STREAM_TO_GS;
}

static inline uint64_t *stream_slots(struct stream *stream)
{
	return (uint64_t *)(stream_mirror(stream) + GS_SLOTS);
}

static inline volatile uint64_t *stream_clock(struct stream *stream)
{
	return (uint64_t *)(stream_mirror(stream) + GS_CLOCK);
}

static inline void *stream_signal_stack(struct stream *stream)
{
	return (uint8_t *)stream - SIGNAL_STACK_SIZE;
}

static inline bool stream_is_recorded(const struct stream *stream)
{
	return stream->writer.page;
}

static inline uint32_t stream_id(const struct stream *stream)
{
	return stream_is_recorded(stream) ? stream->writer.page->id : 0;
}

/* Writes the head of an entry, and yields where its fields go. NULL if the stream is not recorded. */
static inline uint8_t *entry_begin(struct stream *stream, unsigned kind, size_t blob_size)
{
	if (unlikely(!writer_has_room(&stream->writer, ENTRY_SIZE_MAX + blob_size)) &&
	    (!stream_is_recorded(stream) || !stream_grow(stream)))
		return NULL;

	uint64_t clock = *stream_clock(stream), ticks = clock - stream->clock;
	stream->clock = clock;
	*stream->writer.next = kind;
	return put_varint(stream->writer.next + 1, ticks);
}

static inline void entry_end(struct stream *stream, uint8_t *end)
{
	writer_commit(&stream->writer, end);
}

static inline uint8_t *put_stamp(uint8_t *out, struct stream *stream, uint64_t stamp)
{
	uint64_t increase = stamp > stream->stamp ? stamp - stream->stamp : 1;

	stream->stamp += increase;
	return put_varint(out, increase);
}
