/* The findings of `events` and `graph`, whether they come from a replay or from samples. */
#pragma once

#include "daemon/analysis/place.h"

/* One entry of a vector clock. */
struct event_tick {
	uint32_t thread;
	uint64_t time;
};

struct listed_event {
	uint64_t stamp;
	struct place place;
	const char *kind;
	uint64_t object;
	const char *object_name;	/* may be NULL */
	const char *detail;		/* may be NULL */
	ARRAY(struct event_tick) clock; /* without its zeros */
	bool is_from_kernel;
};

/* An event, and one of another thread that came directly after it. */
struct event_edge {
	uint64_t from, to; /* positions in the list, from 1 */
	const char *via;   /* "mutex totals_lock" */
};

struct event_list {
	ARRAY(struct listed_event) events;
	ARRAY(struct event_edge) edges;
	uint64_t omitted; /* how many later events are over the limit */
};

struct event_filter {
	uint32_t thread; /* 0 for all */
	uint64_t limit;	 /* only the first so many; 0 for all */
	bool with_edges; /* only where `thread` is 0 */
};

/* Fails if the filter names a thread beyond the last. */
struct error *event_filter_check(const struct event_filter *filter, uint32_t last_thread);

/* Appends a zeroed event for the caller to fill in, or returns NULL if the filter leaves it out. */
struct listed_event *event_list_add(struct event_list *list, const struct event_filter *filter, uint32_t thread);

/* `threads_by_lane` has the number of the latest thread in each lane of the clock. */
void event_set_clock(struct listed_event *event, const struct vector_clock *clock, const struct map *threads_by_lane);
