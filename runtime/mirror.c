/* Keeps the mirror and the slots in step with memory, and logs what that takes. */
#include "runtime/mirror.h"

#include <string.h>

#include "runtime/effects.h"
#include "runtime/hook_x86_64.h"
#include "runtime/stamp.h"

/* What unprepared code writes is logged at once up to this size. Of more, only the part that is loaded ever is. */
#define CONTENTS_MAX 1024

/* Of what it only reads, more than this may well cost more than all the entries that it saves. */
#define MIRRORED_READ_MAX 64

static void log_refill(struct stream *stream, uint64_t site, uint64_t line, unsigned mask, const uint64_t *words)
{
	uint8_t *out = entry_begin(stream, ENTRY_REFILL, 0);

	if (!out)
		return;
	/* Stamped after the read, so that replay has made the writes that it saw before it gets here. */
	out = put_delta(put_stamp(put_varint(out, site), stream, stamp_by_time()), &stream->line, line);
	*out++ = mask;
	for (; mask; mask &= mask - 1)
		out = put_word(out, words[__builtin_ctz(mask)]);
	entry_end(stream, out);
}

void log_time(void)
{
	log_refill(self.stream, SITE_OUTSIDE, self.stream->line, 0, NULL);
}

static void refill_line(struct stream *stream, const uint64_t *real, uint64_t line, uint64_t site)
{
	uint64_t *copy = (uint64_t *)(stream_mirror(stream) + line * LINE_SIZE);
	unsigned mask = 0;

#pragma GCC unroll 8
	for (unsigned i = 0; i < LINE_WORDS; i++) {
		uint64_t word = __atomic_load_n(&real[i], __ATOMIC_RELAXED);

		mask |= (word != copy[i]) << i;
		copy[i] = word;
	}
	if (mask)
		log_refill(stream, site, line, mask, copy);
}

static void refill(uintptr_t address, uint64_t size, uint64_t site)
{
	uint64_t first = (uint32_t)address / LINE_SIZE, last = ((uint32_t)address + size - 1) / LINE_SIZE;
	const uint64_t *real = (const uint64_t *)(address - address % LINE_SIZE);

	for (uint64_t line = first; line <= last; line++, real += LINE_WORDS)
		refill_line(self.stream, real, line, site);
}

HOOK(refill)(uintptr_t address, uint64_t size, uint64_t site)
{
	refill(address, size, site);
}

/* Refills after a load that did not match the mirror, and yields the value. __ppd_reload in stubs_x86_64.c calls it. */
__attribute__((used)) uint64_t reload(uintptr_t address, uint64_t site_and_size)
{
	uint64_t size = site_and_size % (1 << RELOAD_SITE_SHIFT), value;

	refill(address, size, site_and_size >> RELOAD_SITE_SHIFT);
	__builtin_memcpy(&value, stream_mirror(self.stream) + (uint32_t)address, sizeof(value));
	return value & UINT64_MAX >> (64 - 8 * size);
}

void log_value(uint64_t value, uint64_t slot, uint64_t site, uint64_t word)
{
	uint64_t *held = &stream_slots(self.stream)[slot];
	uint8_t *out = entry_begin(self.stream, ENTRY_VALUE, 0);

	if (out)
		entry_end(self.stream, put_varint(put_varint(put_varint(out, site), word), value ^ *held));
	*held = value;
}

HOOK(observe)(uint64_t value, uint64_t slot, uint64_t site, uint64_t word)
{
	log_value(value, slot, site, word);
}

HOOK(copy)(void *to, const void *from, uint64_t size)
{
	REAL(memmove)(to, from, size);
	mirror_copy(stream_mirror(self.stream), (uintptr_t)to, (uintptr_t)from, size, REAL(memmove));
}

HOOK(fill)(void *to, uint64_t byte, uint64_t size)
{
	REAL(memset)(to, (int)byte, size);
	mirror_fill(stream_mirror(self.stream), (uintptr_t)to, (int)byte, size, REAL(memset));
}

static ALWAYS_INLINE void put_range(enum entry_kind kind, const void *address, size_t size, uint64_t detail)
{
	struct stream *stream = self.stream;
	uint8_t *out = put_varint(put_address(entry_head(stream, kind), stream, (uintptr_t)address), size);

	if (kind == ENTRY_COPY)
		out = put_address(out, stream, detail);
	else if (kind == ENTRY_WRITE)
		*out++ = detail;
	entry_end(stream, out);
}

/* Returns whether it was logged. */
static __attribute__((noinline)) bool log_range(enum entry_kind kind, const void *address, size_t size, uint64_t detail)
{
	if (!size || !is_logging() || !entry_prepare(self.stream, 0))
		return false;
	put_range(kind, address, size, detail);
	return true;
}

void log_read(const void *address, size_t size)
{
	if (likely(size && !self.busy && self.stream && writer_has_room(&self.stream->writer, ENTRY_SIZE_MAX)))
		put_range(ENTRY_READ, address, size, 0);
	else
		log_range(ENTRY_READ, address, size, 0);
}

void log_mirrored_read(const void *address, size_t size)
{
	if (size && size <= MIRRORED_READ_MAX && is_logging())
		refill((uintptr_t)address, size, SITE_OUTSIDE);
	log_read(address, size);
}

void log_coming_write(const void *address, size_t size)
{
	log_range(ENTRY_WRITE, address, size, false);
}

void log_write(const void *address, size_t size)
{
	bool has_contents = size && size <= CONTENTS_MAX && is_logging();

	if (has_contents)
		refill((uintptr_t)address, size, SITE_OUTSIDE);
	log_range(ENTRY_WRITE, address, size, has_contents);
}

void log_copy(const void *to, const void *from, size_t size)
{
	if (log_range(ENTRY_COPY, to, size, (uintptr_t)from))
		mirror_copy(stream_mirror(self.stream), (uintptr_t)to, (uintptr_t)from, size, REAL(memmove));
}
