/* Writes the entry of an event. */
#pragma once

#include "runtime/stream.h"

/* Logs an event that has its stamp. */
void write_event(struct stream *stream, const struct event *event);

/* The same, inline, for log_event(). */
static ALWAYS_INLINE void put_event(struct stream *stream, const struct event *event)
{
	const uint64_t *operands = event->operands;
	unsigned count = operands[3] ? 4 : operands[2] ? 3 : operands[1] ? 2 : operands[0] != 0;
	uint8_t *out = entry_begin(stream, ENTRY_EVENT + event->kind, 0);

	_Static_assert(EVENT_OPERANDS == 4, "all operands are counted");
	if (!out)
		return;
	out = put_address(put_stamp(out, stream, event->stamp), stream, event->object);
	*out++ = count;
	for (unsigned i = 0; i < count; i++)
		out = put_varint(out, operands[i]);
	entry_end(stream, out);
}
