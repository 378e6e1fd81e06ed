/* Asking what a recording holds: its summary, and its events. */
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

static struct error *read_info(struct pool *pool, const Ppd__Answer *answer, void *result)
{
	const Ppd__Info *info = answer->info;

	*(struct ppd_info *)result = (struct ppd_info){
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

static struct error *ask_info(struct ppd_recording *recording, const struct ppd_info_opts *given,
			      struct ppd_info **info)
{
	Ppd__InfoRequest request = PPD__INFO_REQUEST__INIT;
	struct ppd_info_opts opts;

	TRY(READ_OPTIONS(&opts, given));
	return query_ask(recording, QUESTION(INFO, info, &request), read_info, sizeof(**info), info);
}

int ppd_describe(struct ppd_recording *recording, const struct ppd_info_opts *opts, struct ppd_info **info)
{
	*info = NULL;
	return api_return(ask_info(recording, opts, info));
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

static struct error *read_events(struct pool *pool, const Ppd__Answer *answer, void *result)
{
	struct ppd_events *events = result;

	events->event_count = answer->events->n_events;
	events->events = READ_LIST(pool, answer->events, events, read_event);
	events->omitted = answer->events->omitted;
	return NULL;
}

static struct error *ask_events(struct ppd_recording *recording, const struct ppd_events_opts *given,
				struct ppd_events **events)
{
	Ppd__EventsRequest request = PPD__EVENTS_REQUEST__INIT;
	struct ppd_events_opts opts;

	TRY(READ_OPTIONS(&opts, given));
	request.thread = opts.thread;
	request.limit = opts.limit;
	return query_ask(recording, QUESTION(EVENTS, events, &request), read_events, sizeof(**events), events);
}

int ppd_list_events(struct ppd_recording *recording, const struct ppd_events_opts *opts, struct ppd_events **events)
{
	*events = NULL;
	return api_return(ask_events(recording, opts, events));
}
