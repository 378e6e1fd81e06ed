/* The one copy of put_event() that all the rarer callers share. */
#include "runtime/event_entry.h"

void write_event(struct stream *stream, const struct event *event)
{
	put_event(stream, event);
}
