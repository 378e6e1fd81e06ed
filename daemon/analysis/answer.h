/*
 * The queries that the worker answers, one function to each.
 *
 * A worker answers one query and exits, so nothing that goes into an answer is ever freed: its strings
 * may be literals, or belong to the recording, or be NULL. They must not be on the stack.
 */
#pragma once

#include "common/error.h"
#include "common/limit.h"
#include "daemon/worker/reply.h"
#include <string.h>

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

#define query_progress(query, ...) (query)->progress(__VA_ARGS__)

/* `answer` comes initialised and empty. A request's `where` and its strings are never NULL. */
__attribute__((weak)) struct error *answer_races(struct query *query, const Ppd__RacesRequest *request,
						 Ppd__Races *answer);
__attribute__((weak)) struct error *answer_flowback(struct query *query, const Ppd__FlowbackRequest *request,
						    Ppd__Graph *answer);
__attribute__((weak)) struct error *answer_print(struct query *query, const Ppd__PrintRequest *request,
						 Ppd__Print *answer);
__attribute__((weak)) struct error *answer_history(struct query *query, const Ppd__HistoryRequest *request,
						   Ppd__History *answer);
__attribute__((weak)) struct error *answer_info(struct query *query, const Ppd__InfoRequest *request,
						Ppd__Info *answer);
__attribute__((weak)) struct error *answer_events(struct query *query, const Ppd__EventsRequest *request,
						  Ppd__Events *answer);
__attribute__((weak)) struct error *answer_deadlocks(struct query *query, const Ppd__DeadlocksRequest *request,
						     Ppd__Deadlocks *answer);
__attribute__((weak)) struct error *answer_impact(struct query *query, const Ppd__ImpactRequest *request,
						  Ppd__Graph *answer);
__attribute__((weak)) struct error *answer_slice(struct query *query, const Ppd__SliceRequest *request,
						 Ppd__Slice *answer);
__attribute__((weak)) struct error *answer_chain(struct query *query, const Ppd__ChainRequest *request,
						 Ppd__Graph *answer);
__attribute__((weak)) struct error *answer_uses(struct query *query, const Ppd__UsesRequest *request,
						Ppd__Uses *answer);
__attribute__((weak)) struct error *answer_loops(struct query *query, const Ppd__LoopsRequest *request,
						 Ppd__Loops *answer);
__attribute__((weak)) struct error *answer_order(struct query *query, const Ppd__OrderRequest *request,
						 Ppd__Order *answer);
__attribute__((weak)) struct error *answer_timeline(struct query *query, const Ppd__TimelineRequest *request,
						    Ppd__Timeline *answer);
__attribute__((weak)) struct error *answer_sources(struct query *query, const Ppd__SourcesRequest *request,
						   Ppd__Sources *answer);
__attribute__((weak)) struct error *answer_moments(struct query *query, const Ppd__MomentsRequest *request,
						   Ppd__Moments *answer);
__attribute__((weak)) struct error *answer_crashes(struct query *query, const Ppd__CrashesRequest *request,
						   Ppd__Crashes *answer);
__attribute__((weak)) struct error *answer_static_graph(struct query *query, const Ppd__StaticGraphRequest *request,
							Ppd__StaticGraph *answer);
