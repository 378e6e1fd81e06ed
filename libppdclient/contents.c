/* Asking what a recording holds: its summary, its events and their order. */
#include "libppdclient/query.h"

static const struct ppd_process *read_process(struct pool *pool, const Ppd__Process *process)
{
	return POOL_COPY(pool, (struct ppd_process){ process->pid, process->parent, process->name, process->ending });
}

static const struct ppd_thread *read_thread(struct pool *pool, const Ppd__Thread *thread)
{
	return POOL_COPY(pool, (struct ppd_thread){
				       .thread = thread->thread,
				       .name = thread->name,
				       .pid = thread->pid,
				       .tid = thread->tid,
				       .log_bytes = thread->log_bytes,
				       .signal = thread->signal,
			       });
}

static const struct ppd_count *read_count(struct pool *pool, const Ppd__Count *count)
{
	return POOL_COPY(pool, (struct ppd_count){ count->kind, count->count });
}

static struct error *read_info(struct pool *pool, const Ppd__Info *info, struct ppd_info *result)
{
	*result = (struct ppd_info){
		.process_count = info->n_processes,
		.processes = READ_LIST(pool, info, processes, read_process),
		.thread_count = info->n_threads,
		.threads = READ_LIST(pool, info, threads, read_thread),
		.kernel_event_count = info->n_kernel_events,
		.kernel_events = READ_LIST(pool, info, kernel_events, read_count),
		.lost_events = info->lost_events,
		.log_bytes = info->log_bytes,
		.format = info->format,
	};
	return NULL;
}

int ppd_describe(struct ppd_recording *recording, const struct ppd_info_opts *opts, struct ppd_info **info)
{
	Ppd__InfoRequest request = PPD__INFO_REQUEST__INIT;
	struct ppd_info_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };

	return api_return(QUERY_RUN(&query, INFO, info, &request, read_info, info));
}

static const struct ppd_tick *read_tick(struct pool *pool, const Ppd__Tick *tick)
{
	return POOL_COPY(pool, (struct ppd_tick){ tick->thread, tick->time });
}

static const struct ppd_event *read_event(struct pool *pool, const Ppd__Event *event)
{
	return POOL_COPY(pool, (struct ppd_event){
				       .stamp = event->stamp,
				       .place = read_place(pool, event->place),
				       .kind = event->kind,
				       .object = event->object,
				       .object_name = event->object_name,
				       .detail = event->detail,
				       .kernel = event->kernel,
				       .tick_count = event->n_clock,
				       .clock = READ_LIST(pool, event, clock, read_tick),
			       });
}

static struct error *read_events(struct pool *pool, const Ppd__Events *events, struct ppd_events *result)
{
	*result = (struct ppd_events){ events->n_events, READ_LIST(pool, events, events, read_event), events->omitted };
	return NULL;
}

int ppd_list_events(struct ppd_recording *recording, const struct ppd_events_opts *opts, struct ppd_events **events)
{
	Ppd__EventsRequest request = PPD__EVENTS_REQUEST__INIT;
	struct ppd_events_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };

	request.thread = options.thread;
	request.limit = options.limit;
	return api_return(QUERY_RUN(&query, EVENTS, events, &request, read_events, events));
}

static const struct ppd_order_edge *read_order_edge(struct pool *pool, const Ppd__Edge *edge)
{
	return POOL_COPY(pool, (struct ppd_order_edge){ edge->from - 1, edge->to - 1, edge->via });
}

static struct error *read_order(struct pool *pool, const Ppd__Order *message, struct ppd_order *order)
{
	static const Ppd__Events none = PPD__EVENTS__INIT;
	struct ppd_events *events = pool_allocate(pool, sizeof(*events));

	TRY(read_events(pool, message->events ?: &none, events));
	order->events = events;
	order->edge_count = message->n_edges;
	order->edges = READ_LIST(pool, message, edges, read_order_edge);
	for (size_t i = 0; i < order->edge_count; i++)
		if (MAX(order->edges[i]->from, order->edges[i]->to) >= order->events->event_count)
			return error_new(ERROR_FORMAT, "ppdd's graph has an edge to an event that it lacks");
	return NULL;
}

int ppd_find_order(struct ppd_recording *recording, const struct ppd_order_opts *opts, struct ppd_order **order)
{
	Ppd__OrderRequest request = PPD__ORDER_REQUEST__INIT;
	struct ppd_order_opts options;
	struct client_query query = { recording, READ_OPTIONS(&options, opts) };

	request.limit = options.limit;
	return api_return(QUERY_RUN(&query, ORDER, order, &request, read_order, order));
}
