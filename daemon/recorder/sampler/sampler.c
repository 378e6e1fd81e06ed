/*
 * The sampler's thread. It looks for shared variables, opens a window, and rests, over and over.
 *
 * The budget is a credit of time, which grows with the clock. Traps, faults and the sampler's own work spend it. A
 * window opens when there is enough, and closes when it is gone.
 */
#include "daemon/recorder/sampler/sampler.h"
#include <errno.h>

#include "common/lock.h"
#include "daemon/recorder/sampler/deadlock.h"
#include "daemon/recorder/sampler/processes.h"
#include "daemon/recorder/sampler/report.h"
#include "daemon/recorder/sampler/watch.h"
#include "daemon/recorder/sampler/window.h"

/* The rest of the budget is for what is not counted: the tracepoints, the recorder's other thread, cold caches. */
#define BUDGET_USED 0.35

/* A window opens on the credit of this much time. */
#define CREDIT_TIME (700 * MILLISECOND)

#define TICK (5 * MILLISECOND)
#define IDLE_TICK (20 * MILLISECOND)
#define DISCOVERY_TIME (15 * MILLISECOND)
#define FIRST_WINDOW_MAX (100 * MILLISECOND)
#define WINDOW_MIN (15 * MILLISECOND) /* below this, putting the probes in is most of the cost */
#define WINDOW_GROWTH 4
#define WINDOW_MAX (1000 * MILLISECOND)
#define SAMPLES_MAX (1 << 20)
#define INBOX_MAX (128 << 20)
#define SPARE_MAX (32 << 20)

/* A call is reported when it returns. When the probes stop, a release this recent may not have been. */
#define LATE_REPORTS (50 * MILLISECOND)

/* What the thread carries from one round to the next. */
struct pace {
	uint64_t time;	 /* when credit was last added */
	uint64_t work;	 /* the thread's processor time by then */
	uint64_t length; /* of the next window */
};

struct sampler *sampler_new(struct writer *writer)
{
	struct sampler *sampler = NEW(struct sampler);

	sampler->writer = writer;
	sampler->broker = -1;
	pthread_mutex_init(&sampler->lock, NULL);
	pthread_mutex_init(&sampler->inbox.lock, NULL);
	pthread_cond_init(&sampler->inbox.changed, NULL);
	return sampler;
}

static void announce(struct sampler *sampler, enum sampler_news news)
{
	LOCK_SCOPE(&sampler->inbox.lock);
	sampler->inbox.news |= news;
}

static void note_probes_stopped(struct sampler *sampler, uint64_t stamp)
{
	if (!TAKE(sampler->have_probes_stopped, true) && sampler->by_pid.count)
		window_cut(sampler, stamp - MIN(stamp, LATE_REPORTS));
}

static void dispatch(struct sampler *sampler, const struct probe_record *record)
{
	sampler->last_stamp = MAX(sampler->last_stamp, record->end);
	if (record->kind == PROBE_MARK)
		sampler->window.is_marked |= record->end >= sampler->window.stored.end;
	else if (record->kind == PROBE_END)
		note_probes_stopped(sampler, record->end);
	else
		processes_note(sampler, record);
}

/* `spare` becomes the new inbox, as filling fresh memory would cost a fault for every other hit. */
static byte_list empty_inbox(struct inbox *inbox, byte_list spare, uint64_t patience, bool *has_overflowed,
			     bool *is_closed)
{
	uint64_t deadline = monotonic_now() + patience;
	const struct timespec until = { (time_t)(deadline / SECOND), (long)(deadline % SECOND) };

	LOCK_SCOPE(&inbox->lock);
	if (!inbox->is_closed && patience)
		pthread_cond_clockwait(&inbox->changed, &inbox->lock, CLOCK_MONOTONIC, &until);
	*has_overflowed = TAKE(inbox->has_overflowed, false);
	*is_closed = inbox->is_closed;
	return TAKE(inbox->records, spare);
}

/* Waits, and then takes the records that have come. Tells whether to go on. */
static bool take_records(struct sampler *sampler, uint64_t patience)
{
	bool has_overflowed, is_closed;

	if (!sampler->window.is_open)
		pthread_mutex_unlock(&sampler->lock);

	byte_list records = empty_inbox(&sampler->inbox, sampler->spare, patience, &has_overflowed, &is_closed);

	if (!sampler->window.is_open)
		pthread_mutex_lock(&sampler->lock);
	for (size_t at = 0; at < records.count;) {
		const struct probe_record *record = (const struct probe_record *)(records.items + at);

		dispatch(sampler, record);
		at += ALIGN_UP(record->size, sizeof(uint64_t));
	}
	records.count = 0;
	if (records.capacity > SPARE_MAX)
		ARRAY_FREE(records);
	sampler->spare = records;
	if (has_overflowed)
		window_cut(sampler, sampler->last_stamp);
	if (is_closed)
		note_probes_stopped(sampler, sampler->last_stamp);
	return !sampler->have_probes_stopped && !sampler->failure;
}

static int64_t credit_max(const struct sampler *sampler)
{
	return (int64_t)(sampler->budget * BUDGET_USED * CREDIT_TIME);
}

/* The sampler's own work takes at most one processor from the processes. */
static void update_credit(struct sampler *sampler, struct pace *pace)
{
	struct pace now = { monotonic_now(), clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID), pace->length };

	sampler->credit += (int64_t)(sampler->budget * BUDGET_USED * (double)(now.time - pace->time));
	sampler->credit -= (int64_t)(now.work - pace->work) / sysconf(_SC_NPROCESSORS_ONLN);
	sampler->credit = MIN(sampler->credit, credit_max(sampler));
	*pace = now;
}

/* Only the first write after each protection faults, so each tick protects what --watch names again. */
static bool tick(struct sampler *sampler, struct pace *pace, uint64_t length)
{
	ARRAY_FOREACH(process, sampler->processes)
		ARRAY_FOREACH(range, (*process)->watches)
			protection_renew_range(&(*process)->protection, range->address, range->size);

	bool goes_on = take_records(sampler, length);

	update_credit(sampler, pace);
	return goes_on;
}

static bool samples_any(const struct sampler *sampler)
{
	return ARRAY_ANY(process, sampler->processes, (*process)->state == PROCESS_SAMPLED);
}

/* Waits until all the records of the window that has just closed have come. */
static void await_mark(struct sampler *sampler)
{
	int failure;

	while ((failure = broker_send_mark(sampler->broker)) == EAGAIN && take_records(sampler, TICK))
		;
	if (failure && failure != EAGAIN)
		note_probes_stopped(sampler, sampler->last_stamp);
	while (!sampler->window.is_marked && take_records(sampler, TICK))
		if (!sampler->window.is_marked)
			broker_send_mark(sampler->broker); /* a full inbox may have dropped the last */
}

/* Hits are heard of late on a busy machine, so a window's length is planned by what the last one cost. */
static uint64_t next_length(const struct sampler *sampler, uint64_t length, uint64_t cost)
{
	double affordable = (double)credit_max(sampler) * (double)length / (double)MAX(cost, 1);

	uint64_t longest = MIN(WINDOW_GROWTH * length, WINDOW_MAX);

	return MAX((uint64_t)MIN(affordable, (double)longest), WINDOW_MIN);
}

static void run_window(struct sampler *sampler, struct pace *pace)
{
	struct window *window = &sampler->window;
	uint64_t charged = sampler->charged;

	window_open(sampler);

	uint64_t opened = monotonic_now();

	while (tick(sampler, pace, TICK) && (sampler->credit > 0 || monotonic_now() < opened + WINDOW_MIN) &&
	       !window->is_cut && monotonic_now() < opened + pace->length && window->samples.count < SAMPLES_MAX &&
	       samples_any(sampler))
		;

	uint64_t length = monotonic_now() - opened;

	window_close(sampler);
	await_mark(sampler);
	modules_reserve(&sampler->modules, sampler->writer);
	window_store(sampler);
	pace->length = next_length(sampler, length, sampler->charged - charged);
	if (pace->length < MIN(2 * length, WINDOW_MAX))
		ARRAY_FOREACH(module, sampler->modules.all)
			plan_prune(&(*module)->plan, window->number);
}

/* Reading a new module is work that does not come again, so it does not delay the next window. */
static void discover(struct sampler *sampler, struct pace *pace)
{
	size_t known = sampler->modules.all.count;

	processes_refresh(sampler);

	struct error *error = watches_resolve(sampler);

	/* A pointer that is null later on only leaves a gap. */
	if (sampler->window.number)
		error_free(error);
	else
		sampler_keep_error(sampler, error);
	if (sampler->modules.all.count > known)
		pace->work = clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID);
}

static bool run_round(struct sampler *sampler, struct pace *pace)
{
	if (!samples_any(sampler))
		return take_records(sampler, IDLE_TICK);
	for (uint64_t until = monotonic_now() + DISCOVERY_TIME; monotonic_now() < until;)
		if (!tick(sampler, pace, TICK))
			return false;
	run_window(sampler, pace);
	while (tick(sampler, pace, sampler->expressions.count ? TICK : IDLE_TICK) &&
	       sampler->credit < credit_max(sampler) && samples_any(sampler))
		;
	return !sampler->have_probes_stopped && !sampler->failure;
}

static void *run_thread(void *data)
{
	struct sampler *sampler = data;
	struct pace pace = { monotonic_now(), 0 };
	bool is_attaching = sampler->scope == SCOPE_PROCESSES;
	bool are_targets_gone = false;

	pthread_mutex_lock(&sampler->lock);
	sampler->credit = credit_max(sampler);
	pace.length = MIN(sampler->credit, FIRST_WINDOW_MAX);
	take_records(sampler, 0);
	MAP_FOREACH(entry, &sampler->by_pid)
		((struct process *)entry->pointer)->is_target = is_attaching;
	do {
		discover(sampler, &pace);
		if (sampler->failure)
			break;
		if (TAKE(is_attaching, false))
			announce(sampler, NEWS_ATTACHED);
		if (sampler->scope == SCOPE_PROCESSES && !sampler->by_pid.count && !TAKE(are_targets_gone, true))
			announce(sampler, NEWS_TARGETS_GONE);
	} while (run_round(sampler, &pace));
	processes_release(sampler);
	links_close(&sampler->timers);
	pthread_mutex_unlock(&sampler->lock);

	LOCK_SCOPE(&sampler->inbox.lock);
	sampler->inbox.failure = TAKE_PTR(sampler->failure);
	sampler->inbox.is_closed = true;
	return NULL;
}

/* The caller holds the lock. */
static void start_if_ready(struct sampler *sampler)
{
	struct inbox *inbox = &sampler->inbox;

	if (!sampler->has_begun || sampler->has_thread || (sampler->scope != SCOPE_COMMAND && !inbox->is_allowed))
		return;
	if (sampler_is_system_wide(sampler)) {
		inbox->news |= NEWS_ATTACHED;
		return;
	}

	int failure = pthread_create(&sampler->thread, NULL, run_thread, sampler);

	sampler->has_thread = !failure;
	if (failure)
		inbox->failure = error_errno(failure, "cannot start watching");
}

void sampler_watch(struct sampler *sampler, const char *expression)
{
	if (!sampler->has_thread)
		ARRAY_PUSH(sampler->expressions, xstrdup(expression));
}

void sampler_allow(struct sampler *sampler)
{
	LOCK_SCOPE(&sampler->inbox.lock);
	sampler->inbox.is_allowed = true;
	start_if_ready(sampler);
}

void sampler_connect(struct sampler *sampler, int broker)
{
	if (sampler->broker < 0 && !sampler->has_thread)
		sampler->broker = broker;
	else
		close(broker);
}

static void begin(struct sampler *sampler, const struct probe_record *record)
{
	sampler->has_begun = true;
	sampler->scope = record->object;
	sampler->budget = (double)record->operands[0] / 1e6;
	sampler->clock_offset = (int64_t)record->operands[1];
	start_if_ready(sampler);
}

void sampler_feed(struct sampler *sampler, const void *record, size_t size, bool is_logging)
{
	struct inbox *inbox = &sampler->inbox;
	struct probe_record head;

	memcpy(&head, record, sizeof(head));
	LOCK_SCOPE(&inbox->lock);
	if (head.kind == PROBE_BEGIN && !sampler->has_begun)
		begin(sampler, &head);
	/* A prepared process matters only for its children, and for the news that it is one. */
	if (head.kind == PROBE_BEGIN || sampler_is_system_wide(sampler) || inbox->is_closed ||
	    ((is_logging || sampler->scope == SCOPE_COMMAND) && head.stream && head.kind < PROBE_CLONE))
		return;
	inbox->has_overflowed |= inbox->records.count >= INBOX_MAX;
	if (inbox->has_overflowed)
		return;
	ARRAY_RESERVE(inbox->records, inbox->records.count + ALIGN_UP(size, sizeof(uint64_t)));
	memcpy(inbox->records.items + inbox->records.count, record, size);
	inbox->records.count += ALIGN_UP(size, sizeof(uint64_t));
}

void sampler_release(struct sampler *sampler, pid_t pid)
{
	struct probe_record record = { sizeof(record), RECORD_JOINED, pid, .end = sampler_now(sampler) };

	if (sampler->has_begun)
		sampler_feed(sampler, &record, sizeof(record), false);
}

void sampler_add_unprobed(struct sampler *sampler, pid_t pid)
{
	LOCK_SCOPE(&sampler->lock);
	processes_note(sampler, &(struct probe_record){ .kind = PROBE_TARGET, .pid = pid });
	processes_note(sampler, &(struct probe_record){ .kind = RECORD_JOINED, .pid = pid });
}

struct error *sampler_poll(struct sampler *sampler, unsigned *news)
{
	LOCK_SCOPE(&sampler->inbox.lock);
	*news = TAKE(sampler->inbox.news, 0);
	return TAKE_PTR(sampler->inbox.failure);
}

struct error *sampler_stop(struct sampler *sampler)
{
	pthread_mutex_lock(&sampler->inbox.lock);
	sampler->inbox.is_closed = true;
	pthread_cond_signal(&sampler->inbox.changed);
	pthread_mutex_unlock(&sampler->inbox.lock);
	if (TAKE(sampler->has_thread, false))
		pthread_join(sampler->thread, NULL);
	return TAKE_PTR(sampler->inbox.failure);
}

struct error *sampler_copy(struct sampler *sampler, uint64_t begin, struct writer *writer)
{
	LOCK_SCOPE(&sampler->lock);
	TRY(deadlocks_store(sampler, writer));
	TRY(writer_copy_windows(writer, sampler->writer));
	return report_store(sampler, begin, writer);
}

struct error *sampler_finish(struct sampler *sampler, uint64_t begin)
{
	modules_release(&sampler->modules, sampler->writer);
	TRY(deadlocks_store(sampler, sampler->writer));
	return report_store(sampler, begin, sampler->writer);
}

bool sampler_has_sampled(const struct sampler *sampler)
{
	return sampler->scope != SCOPE_COMMAND || sampler->has_sampled;
}

void sampler_free(struct sampler *sampler)
{
	if (!sampler)
		return;
	error_free(sampler_stop(sampler));
	processes_clear(sampler);
	modules_clear(&sampler->modules);
	ARRAY_FREE_WITH(sampler->expressions, free);
	ARRAY_FREE(sampler->inbox.records);
	ARRAY_FREE(sampler->spare);
	map_clear(&sampler->tasks);
	map_clear(&sampler->stored_loadings);
	map_clear(&sampler->spaces);
	map_clear(&sampler->words);
	closep(&sampler->broker);
	free(sampler->first_privileged);
	free(sampler);
}
