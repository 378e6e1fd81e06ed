/* The writing end of one stream in the arena. A zeroed writer is closed, and takes nothing. */
#pragma once

#include <stdbool.h>

#include "proto/prelog.h"
#include "runtime/attributes.h"

/* No entry but ENTRY_UNIT is longer, without its blob. */
#define ENTRY_SIZE_MAX 128

/* The recorder was the last to read a chunk, so its lines are fetched this far ahead. */
#define PREFETCH_DISTANCE 256

#define CHUNK_ROOM sizeof(((struct chunk *)0)->bytes)

/* What a writer last saw of the recorder's heartbeat, and when that changed. Zeroed to start with. */
struct heartbeat_monitor {
	uint64_t heartbeat;
	uint64_t since;
};

struct writer {
	struct arena *arena;
	struct stream_page *page;
	struct chunk *chunk;
	uint8_t *next;
	uint8_t *end;
	/*
	 * Points to page->position, through the mapping of that page which the thread uses most. Some processors miss
	 * the cache whenever a line is reached by another address than the last time.
	 */
	uint64_t *position;
	uint64_t earlier; /* the bytes in the chunks before this one */
};

/* Takes a free page, which the caller fills in further before writer_publish(). False if there is none. */
bool writer_open(struct writer *writer, struct arena *arena, enum stream_kind kind, uint32_t process);
void writer_publish(struct writer *writer);
void writer_close(struct writer *writer, enum stream_state state);

/*
 * Moves on to an empty chunk, which starts `epoch` unless that is 0. False if the capture has ended, if the recorder is
 * gone, or if it is behind and must not be waited for.
 */
bool writer_grow(struct writer *writer, uint64_t epoch);

/* Whether the recorder shows signs of life. If not, it closes the arena. */
bool recorder_is_alive(struct arena *arena, struct heartbeat_monitor *monitor);

static inline bool arena_is_closed(const struct arena *arena)
{
	return __atomic_load_n(&arena->closed, __ATOMIC_SEQ_CST);
}

/* Copies bytes in, across chunks. */
bool writer_append(struct writer *writer, const void *bytes, size_t size);

static inline bool writer_has_room(const struct writer *writer, size_t size)
{
	return (size_t)(writer->end - writer->next) >= size;
}

/* Shows the recorder all that was written up to `end`. */
static inline void writer_commit(struct writer *writer, uint8_t *end)
{
	uint32_t used = end - writer->chunk->bytes;

	writer->next = end;
	__atomic_store_n(&writer->chunk->used, used, __ATOMIC_RELEASE);
	__atomic_store_n(writer->position, writer->earlier + used, __ATOMIC_RELEASE);
	__asm__("prefetchw %c1(%0)" : : "r"(end), "i"(PREFETCH_DISTANCE));
}

/* These write a field of an entry, and yield its end. They may write on some bytes beyond it. */
static inline uint8_t *put_varint(uint8_t *out, uint64_t value)
{
	for (; unlikely(value >= 0x80); value >>= 7)
		*out++ = value | 0x80;
	*out++ = value;
	return out;
}

/* For a number that takes one byte or two by chance, where a branch would often be guessed wrong. */
static inline uint8_t *put_uneven(uint8_t *out, uint64_t value)
{
	if (unlikely(value >> 14))
		return put_varint(out, value);

	bool is_long = value >= 0x80;
	out[0] = value | is_long << 7;
	out[1] = value >> 7;
	return out + 1 + is_long;
}

static inline uint64_t signed_difference(uint64_t value, uint64_t last)
{
	int64_t difference = value - last;

	return (uint64_t)difference << 1 ^ difference >> 63;
}

static inline uint8_t *put_delta(uint8_t *out, uint64_t *last, uint64_t value)
{
	uint64_t difference = signed_difference(value, *last);

	*last = value;
	return put_uneven(out, difference);
}

static inline uint8_t *put_word(uint8_t *out, uint64_t word)
{
	__builtin_memcpy(out, &word, sizeof(word));
	return out + sizeof(word);
}

static inline uint8_t *put_near(uint8_t *out, uint64_t bases[NEAR_BASES], unsigned base, uint64_t value)
{
	uint64_t difference = signed_difference(value, bases[base]);

	if (!difference) {
		*out = base << NEAR_LENGTH_BITS;
		return out + 1;
	}

	unsigned length = (63 ^ __builtin_clzll(difference)) / 8 + 1;
	if (base)
		bases[base] = value;
	put_word(out + 1, difference);
	if (unlikely(length >= NEAR_LONGEST)) {
		*out = base << NEAR_LENGTH_BITS | NEAR_LONGEST;
		return out + 1 + sizeof(difference);
	}
	*out = base << NEAR_LENGTH_BITS | length;
	return out + 1 + length;
}

static inline uint8_t *put_blob(uint8_t *out, const uint8_t *bytes, size_t size)
{
	while (size && !bytes[size - 1])
		size--;
	out = put_varint(out, size);
	for (size_t i = 0; i < size; i++)
		*out++ = bytes[i];
	return out;
}
