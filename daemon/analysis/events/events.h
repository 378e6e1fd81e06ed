/* A replay that lists events, for `events` and for the happened-before graph. */
#pragma once

#include "daemon/memory/objects.h"

struct listing {
	struct observer observer;
	struct objects objects;
	const Ppd__EventsRequest *request;
	Ppd__Events *answer;

	/* If set, it is called with each event of the logs once that is the last in the answer. */
	void (*listed)(struct listing *listing, const struct event *event, bool has_learned);

	/* The rest starts as zeros. */
	struct map lanes; /* from a lane to the number of its latest thread */
	const struct kernel_event *kernel, *kernel_end;
	struct map threads; /* from a tid to the number of its latest thread */
};

struct error *list_events(struct query *query, struct listing *listing);
