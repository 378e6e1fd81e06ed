/* Kinds of access to memory, which of them conflict, and sets of bytes on which they raced. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "proto/event.h"

enum access_kind {
	ACCESS_READ,
	ACCESS_WRITE,
	ACCESS_ATOMIC_READ,
	ACCESS_ATOMIC_WRITE,
	ACCESS_FREE
};

static inline enum access_kind atomic_access_kind(const struct event *event)
{
	return event->operands[1] & ATOMIC_WRITES ? ACCESS_ATOMIC_WRITE : ACCESS_ATOMIC_READ;
}

static inline bool kinds_conflict(enum access_kind a, enum access_kind b)
{
	static const uint8_t plain_write = 1 << ACCESS_WRITE | 1 << ACCESS_FREE;
	static const uint8_t conflicts[] = {
		[ACCESS_READ] = plain_write | 1 << ACCESS_ATOMIC_WRITE,
		[ACCESS_WRITE] = 0xff,
		[ACCESS_ATOMIC_READ] = plain_write,
		[ACCESS_ATOMIC_WRITE] = plain_write | 1 << ACCESS_READ,
		[ACCESS_FREE] = 0xff,
	};

	return conflicts[a] >> b & 1;
}

/* The racy bytes of a run are a struct pages, in which a page's data is a bit for each of its bytes. */
static inline bool is_racy(const uint8_t *bits, size_t offset)
{
	return bits[offset / 8] >> offset % 8 & 1;
}
