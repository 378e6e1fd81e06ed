/* Decides which kind of process a query is answered from. */
#include "daemon/analysis/sampled/answers.h"

#include "daemon/analysis/sampled/sampled_run.h"

static uint32_t count_prepared_threads(const struct recording *recording)
{
	size_t count;
	const struct stream_info *streams = recording_streams(recording, &count);
	uint32_t threads = 0;

	for (size_t i = 0; i < count; i++)
		threads += streams[i].kind == STREAM_THREAD;
	return threads;
}

static Ppd__Process *find_process(Ppd__Info *info, int32_t pid)
{
	for (size_t i = info->n_processes; i-- > 0;)
		if (info->processes[i]->pid == pid)
			return info->processes[i];

	Ppd__Process *process = APPEND(info, processes, MESSAGE_NEW(process));

	process->pid = pid;
	return process;
}

static void add_tasks(Ppd__Info *info)
{
	ARRAY_FOREACH(next, survey.tasks) {
		const struct sampled_thread *task = *next;
		Ppd__Thread *thread = APPEND(info, threads, MESSAGE_NEW(thread));
		Ppd__Process *process = find_process(info, task->pid);

		thread->thread = task->number;
		thread->name = (char *)task->name;
		thread->pid = task->pid;
		thread->tid = task->tid;
		if (task->name && task->tid == task->pid && !(process->name && process->name[0]))
			process->name = (char *)task->name;
	}
}

static struct error *answer_observed(Ppd__Query *asked, Ppd__Answer *answer)
{
	answer->result_case = (Ppd__Answer__ResultCase)asked->question_case;
	switch (asked->question_case) {
	case PPD__QUERY__QUESTION_RACES:
		return sampled_races(asked->races, answer->races = answer->races ?: MESSAGE_NEW(races));
	case PPD__QUERY__QUESTION_DEADLOCKS:
		return sampled_deadlocks(answer->deadlocks = answer->deadlocks ?: MESSAGE_NEW(deadlocks));
	case PPD__QUERY__QUESTION_EVENTS:
		return sampled_events(asked->events, answer->events = MESSAGE_NEW(events), NULL);
	case PPD__QUERY__QUESTION_ORDER:
		answer->order = MESSAGE_NEW(order);
		return sampled_events(&(Ppd__EventsRequest){ .limit = asked->order->limit },
				      answer->order->events = MESSAGE_NEW(events), answer->order);
	case PPD__QUERY__QUESTION_INFO:
		add_tasks(answer->info);
		return NULL;
	default:
		return error_new(ERROR_UNSUPPORTED,
				 "this needs a replay, and the recording holds no prepared process: build with "
				 "ppd-cc, or ask races, deadlocks, history, print, flowback, events or graph");
	}
}

/* What the prepared processes do not have, the others may. */
static struct error *answer_mixed(struct query *query, Ppd__Query *asked, Ppd__Answer *answer, dispatcher *prepared)
{
	Ppd__Query__QuestionCase question = asked->question_case;
	_cleanup_(error_freep) struct error *error = prepared(query, asked, answer);
	bool adds = question == PPD__QUERY__QUESTION_RACES || question == PPD__QUERY__QUESTION_DEADLOCKS ||
		    question == PPD__QUERY__QUESTION_INFO;

	if (!error && (question == PPD__QUERY__QUESTION_EVENTS || question == PPD__QUERY__QUESTION_ORDER ||
		       question == PPD__QUERY__QUESTION_TIMELINE))
		limit_add(&query->limits, LIMIT_SAMPLED_EVENTS_LEFT_OUT);
	if (error ? adds || error->code != ERROR_NOT_FOUND : !adds)
		return TAKE_PTR(error);
	TRY(sampled_run_load(count_prepared_threads(query->recording)));

	struct error *second = answer_observed(asked, answer);

	if (!second || !error)
		return second;
	error_free(second);
	return TAKE_PTR(error);
}

struct error *answer_with_observed(struct query *query, Ppd__Query *asked, Ppd__Answer *answer, dispatcher *prepared)
{
	Ppd__Query__QuestionCase question = asked->question_case;
	bool is_about_order = question == PPD__QUERY__QUESTION_EVENTS || question == PPD__QUERY__QUESTION_ORDER ||
			      question == PPD__QUERY__QUESTION_INFO;
	bool has_prepared = count_prepared_threads(query->recording);

	TRY(sampled_run_open(query));
	if (!survey.samples.tasks.count && (has_prepared || !is_about_order))
		return prepared(query, asked, answer);
	if (has_prepared || question == PPD__QUERY__QUESTION_INFO)
		return answer_mixed(query, asked, answer, prepared);
	TRY(sampled_run_load(0));
	return answer_observed(asked, answer);
}
