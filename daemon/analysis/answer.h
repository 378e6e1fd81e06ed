/*
 * The queries that the worker answers, one function to each.
 *
 * A worker answers one query and exits, so nothing that goes into an answer is ever freed: its strings
 * may be literals, or belong to the recording, or be NULL. They must not be on the stack.
 */
#pragma once

#include "common/error.h"
#include "common/limit.h"
#include "proto/ppd.pb-c.h"
#include <string.h>

struct query {
	struct recording *recording;
	const char *path; /* of the recording, as the client named it */
	limit_list limits;
	Ppd__Answer *whole; /* private to the worker, as is the rest */
	uint64_t reported;  /* when progress was last sent */
};

#define STACK_FRAMES_MAX 256

static inline void query_limit_stack(struct query *query)
{
	limit_add(&query->limits, LIMIT_DEEP_STACK, STACK_FRAMES_MAX);
}

#define SOURCE_LINE_MAX 400

/* The line that starts at `text`, as a place quotes it. */
static inline char *quote_line(const char *text)
{
	text += strspn(text, " \t");
	return xstrndup(text, MIN(strcspn(text, "\r\n"), SOURCE_LINE_MAX));
}

/* Tells the client how far a stage ("replaying") has come. `total` is 0 if unknown. Cheap to call often. */
void query_progress(struct query *query, const char *stage, uint64_t done, uint64_t total);

/* `answer` comes initialised and empty. A request's `where` and its strings are never NULL. */
struct error *answer_races(struct query *query, const Ppd__RacesRequest *request, Ppd__Races *answer);
struct error *answer_flowback(struct query *query, const Ppd__FlowbackRequest *request, Ppd__Graph *answer);
struct error *answer_print(struct query *query, const Ppd__PrintRequest *request, Ppd__Print *answer);
struct error *answer_history(struct query *query, const Ppd__HistoryRequest *request, Ppd__History *answer);
struct error *answer_info(struct query *query, const Ppd__InfoRequest *request, Ppd__Info *answer);
struct error *answer_events(struct query *query, const Ppd__EventsRequest *request, Ppd__Events *answer);
struct error *answer_deadlocks(struct query *query, const Ppd__DeadlocksRequest *request, Ppd__Deadlocks *answer);
struct error *answer_impact(struct query *query, const Ppd__ImpactRequest *request, Ppd__Graph *answer);
struct error *answer_slice(struct query *query, const Ppd__SliceRequest *request, Ppd__Slice *answer);
struct error *answer_chain(struct query *query, const Ppd__ChainRequest *request, Ppd__Graph *answer);
struct error *answer_uses(struct query *query, const Ppd__UsesRequest *request, Ppd__Uses *answer);
struct error *answer_loops(struct query *query, const Ppd__LoopsRequest *request, Ppd__Loops *answer);
struct error *answer_order(struct query *query, const Ppd__OrderRequest *request, Ppd__Order *answer);
struct error *answer_timeline(struct query *query, const Ppd__TimelineRequest *request, Ppd__Timeline *answer);
struct error *answer_sources(struct query *query, const Ppd__SourcesRequest *request, Ppd__Sources *answer);
struct error *answer_moments(struct query *query, const Ppd__MomentsRequest *request, Ppd__Moments *answer);
struct error *answer_crashes(struct query *query, const Ppd__CrashesRequest *request, Ppd__Crashes *answer);
struct error *answer_static_graph(struct query *query, const Ppd__StaticGraphRequest *request,
				  Ppd__StaticGraph *answer);

/* An empty message: MESSAGE_NEW(place) is a Ppd__Place *. */
#define MESSAGE_NEW(name)                                                                                              \
	({                                                                                                             \
		__typeof__(ppd__##name##__unpack(NULL, 0, NULL)) new_ = xcalloc(1, sizeof(*new_));                     \
		ppd__##name##__init(new_);                                                                             \
		new_;                                                                                                  \
	})

/* A repeated field has no capacity, so it doubles whenever its count is a power of two. */
static inline void *repeated_reserve(void *items, size_t count, size_t item_size)
{
	return count & (count - 1) ? items : xreallocarray(items, count * 2, item_size);
}

/* Appends to a repeated field, and yields the item: `Ppd__Race *race = APPEND(answer, races, MESSAGE_NEW(race))`. */
#define APPEND(message, field, item)                                                                                   \
	({                                                                                                             \
		__typeof__(*(message)->field) item_ = (item);                                                          \
		(message)->field =                                                                                     \
			repeated_reserve((message)->field, (message)->n_##field, sizeof(__typeof__(item_)));           \
		(message)->field[(message)->n_##field++] = item_;                                                      \
	})
