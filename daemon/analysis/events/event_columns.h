/* The findings of `timeline`: the events of the logs as columns of numbers, so that millions fit in a reply. */
#pragma once

#include "daemon/analysis/place.h"

/* What many events have in common. */
struct event_sort {
	const char *kind;
	struct place place;	 /* without a thread */
	const char *object_name; /* may be NULL */
};

/* An event's position is its index in the first three columns, plus 1. */
struct event_columns {
	ARRAY(uint64_t) stamps;
	ARRAY(uint32_t) threads;
	ARRAY(uint32_t) sorts; /* indexes into `catalogue` */
	ARRAY(struct event_sort) catalogue;
	ARRAY(uint32_t) edges; /* pairs of positions: an event, and one of another thread that came directly after it */
	ARRAY(uint32_t) waits; /* the same: where a thread blocked, and where it went on, or 0 if it did not */
	uint64_t omitted;      /* how many later events are over the limit */
};

/* `limit` is the most events to take, or 0 for all. */
struct error *event_columns_find(struct query *query, uint64_t limit, struct event_columns *columns);
