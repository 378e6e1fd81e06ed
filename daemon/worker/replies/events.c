/* The `events`, `order` and `timeline` queries. */
#include "daemon/analysis/events/events.h"
#include "daemon/analysis/events/event_columns.h"
#include "daemon/worker/replies/query_kind.h"

static struct error *find_events(struct query *query, const Ppd__Query *asked, void *findings)
{
	struct event_filter filter;

	if (asked->question_case == PPD__QUERY__QUESTION_ORDER)
		filter = (struct event_filter){ .limit = asked->order->limit, .with_edges = true };
	else
		filter = (struct event_filter){ .thread = asked->events->thread, .limit = asked->events->limit };
	return query->is_about_samples ? sampled_events_find(query->sampled, &filter, findings)
				       : events_find(query, &filter, findings);
}

static Ppd__Events *reply_event_list(const struct event_list *list)
{
	Ppd__Events *reply = MESSAGE_NEW(events);

	reply->omitted = list->omitted;
	ARRAY_FOREACH(found, list->events) {
		Ppd__Event *event = APPEND(reply, events, MESSAGE_NEW(event));

		event->stamp = found->stamp;
		event->place = reply_place(&found->place);
		event->kind = (char *)found->kind;
		event->object = found->object;
		event->object_name = (char *)found->object_name;
		event->detail = (char *)found->detail;
		event->kernel = found->is_from_kernel;
		ARRAY_FOREACH(entry, found->clock) {
			Ppd__Tick *tick = APPEND(event, clock, MESSAGE_NEW(tick));

			tick->thread = entry->thread;
			tick->time = entry->time;
		}
		free(found->clock.items); /* with many threads, the clocks are most of the memory */
	}
	return reply;
}

static void reply_events(const void *findings, Ppd__Answer *answer)
{
	answer->events = reply_event_list(findings);
}

static void reply_order(const void *findings, Ppd__Answer *answer)
{
	const struct event_list *list = findings;

	answer->order = MESSAGE_NEW(order);
	answer->order->events = reply_event_list(list);
	ARRAY_FOREACH(found, list->edges) {
		Ppd__Edge *edge = APPEND(answer->order, edges, MESSAGE_NEW(edge));

		edge->from = found->from;
		edge->to = found->to;
		edge->kind = PPD__EDGE__KIND__SYNC;
		edge->via = (char *)found->via;
	}
}

const struct query_kind events_query = {
	.findings_size = sizeof(struct event_list),
	.find = find_events,
	.find_sampled = find_events,
	.reply = reply_events,
	.mixing = MIXING_PREPARED,
	.needs_code = true,
	.lists_kernel_events = true,
};

const struct query_kind order_query = {
	.findings_size = sizeof(struct event_list),
	.find = find_events,
	.find_sampled = find_events,
	.reply = reply_order,
	.mixing = MIXING_PREPARED,
	.needs_code = true,
	.lists_kernel_events = true,
};

static struct error *find_timeline(struct query *query, const Ppd__Query *asked, void *findings)
{
	return event_columns_find(query, asked->timeline->limit, findings);
}

static void reply_timeline(const void *findings, Ppd__Answer *answer)
{
	const struct event_columns *columns = findings;
	Ppd__Timeline *reply = answer->timeline = MESSAGE_NEW(timeline);

	ARRAY_FOREACH(sort, columns->catalogue) {
		Ppd__Event *event = APPEND(reply, catalogue, MESSAGE_NEW(event));

		event->kind = (char *)sort->kind;
		event->place = reply_place(&sort->place);
		event->object_name = (char *)sort->object_name;
	}
	SHARE_ARRAY(reply, stamps, columns->stamps);
	SHARE_ARRAY(reply, threads, columns->threads);
	SHARE_ARRAY(reply, sorts, columns->sorts);
	SHARE_ARRAY(reply, edges, columns->edges);
	SHARE_ARRAY(reply, waits, columns->waits);
	reply->omitted = columns->omitted;
}

const struct query_kind timeline_query = {
	.findings_size = sizeof(struct event_columns),
	.find = find_timeline,
	.reply = reply_timeline,
	.mixing = MIXING_PREPARED,
	.needs_code = true,
};
