/*
 * The observer's thread. It looks for shared variables, opens a window, and rests, over and over.
 *
 * The budget is a credit of time, which grows with the clock. Traps, faults and the observer's own work spend it. A
 * window opens when there is enough, and closes when it is gone.
 */
#include <errno.h>

#include "common/lock.h"
#include "daemon/recorder/sampler/state.h"

/* The rest of the budget is for what is not counted: the tracepoints, the recorder's other thread, cold caches. */
#define BUDGET_USED 0.35

/* A window opens on the credit of this much time. */
#define SAVING_TIME (700 * MILLISECOND)

#define TICK (5 * MILLISECOND)
#define IDLE_TICK (20 * MILLISECOND)
#define DISCOVERY_TIME (15 * MILLISECOND)
#define FIRST_WINDOW_MAX (100 * MILLISECOND)
#define WINDOW_MIN (15 * MILLISECOND) /* below this, putting the probes in is most of the cost */
#define WINDOW_GROWTH 4
#define WINDOW_MAX (1000 * MILLISECOND)
#define OBSERVATIONS_MAX (1 << 20)
#define INBOX_MAX (128 << 20)
#define SPARE_MAX (32 << 20)

/* A call is reported when it returns. When the probes stop, a release this recent may not have been. */
#define LATE_REPORTS (50 * MILLISECOND)

struct pace {
	uint64_t time;	 /* when credit was last added */
	uint64_t work;	 /* the thread's processor time by then */
	uint64_t length; /* of the next window */
};

struct observer *observer_new(struct writer *writer)
{
	struct observer *observer = NEW(struct observer);

	observer->writer = writer;
	observer->broker = -1;
	pthread_mutex_init(&observer->turn, NULL);
	pthread_mutex_init(&observer->inbox.lock, NULL);
	pthread_cond_init(&observer->inbox.changed, NULL);
	return observer;
}

void observer_check(struct observer *observer, struct error *error)
{
	error_free(observer->failure ? error : TAKE(observer->failure, error));
}

static void announce(struct observer *observer, enum observer_news news)
{
	LOCK_SCOPE(&observer->inbox.lock);
	observer->inbox.news |= news;
}

static void go_blind(struct observer *observer, uint64_t stamp)
{
	if (!TAKE(observer->is_blind, true) && observer->by_pid.count)
		window_cut(observer, stamp - MIN(stamp, LATE_REPORTS));
}

static void dispatch(struct observer *observer, const struct probe_record *record)
{
	observer->last_stamp = MAX(observer->last_stamp, record->end);
	if (record->kind == PROBE_MARK)
		observer->window.is_marked |= record->end >= observer->window.stored.end;
	else if (record->kind == PROBE_END)
		go_blind(observer, record->end);
	else
		processes_note(observer, record);
}

/* `spare` becomes the new inbox, as filling fresh memory would cost a fault for every other hit. */
static byte_list take_mail(struct inbox *inbox, byte_list spare, uint64_t patience, bool *has_overflowed,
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
static bool digest(struct observer *observer, uint64_t patience)
{
	bool has_overflowed, is_closed;

	if (!observer->window.is_open)
		pthread_mutex_unlock(&observer->turn);

	byte_list mail = take_mail(&observer->inbox, observer->spare, patience, &has_overflowed, &is_closed);

	if (!observer->window.is_open)
		pthread_mutex_lock(&observer->turn);
	for (size_t at = 0; at < mail.count;) {
		const struct probe_record *record = (const struct probe_record *)(mail.items + at);

		dispatch(observer, record);
		at += ALIGN_UP(record->size, sizeof(uint64_t));
	}
	mail.count = 0;
	if (mail.capacity > SPARE_MAX)
		ARRAY_FREE(mail);
	observer->spare = mail;
	if (has_overflowed)
		window_cut(observer, observer->last_stamp);
	if (is_closed)
		go_blind(observer, observer->last_stamp);
	return !observer->is_blind && !observer->failure;
}

static int64_t savings(const struct observer *observer)
{
	return (int64_t)(observer->budget * BUDGET_USED * SAVING_TIME);
}

/* The observer's own work takes at most one processor from the processes. */
static void earn(struct observer *observer, struct pace *pace)
{
	struct pace now = { monotonic_now(), clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID), pace->length };

	observer->credit += (int64_t)(observer->budget * BUDGET_USED * (double)(now.time - pace->time));
	observer->credit -= (int64_t)(now.work - pace->work) / sysconf(_SC_NPROCESSORS_ONLN);
	observer->credit = MIN(observer->credit, savings(observer));
	*pace = now;
}

/* Only the first write after each protection faults, so what --watch names is protected again and again. */
static bool tick(struct observer *observer, struct pace *pace)
{
	ARRAY_FOREACH(process, observer->processes)
		ARRAY_FOREACH(span, (*process)->asked)
			protection_renew_range(&(*process)->protection, span->address, span->size);

	bool goes_on = digest(observer, TICK);

	earn(observer, pace);
	return goes_on;
}

static bool rest(struct observer *observer, struct pace *pace)
{
	if (observer->expressions.count)
		return tick(observer, pace);

	bool goes_on = digest(observer, IDLE_TICK);

	earn(observer, pace);
	return goes_on;
}

static bool watches_any(const struct observer *observer)
{
	ARRAY_FOREACH(process, observer->processes)
		if ((*process)->state == PROCESS_WATCHED)
			return true;
	return false;
}

static void await_mark(struct observer *observer)
{
	int failure;

	while ((failure = ask_mark(observer->broker)) == EAGAIN && digest(observer, TICK))
		;
	if (failure && failure != EAGAIN)
		go_blind(observer, observer->last_stamp);
	while (!observer->window.is_marked && digest(observer, TICK))
		if (!observer->window.is_marked)
			ask_mark(observer->broker); /* a full inbox may have dropped the last */
}

/* Hits are heard of late on a busy machine, so a window's length is planned by what the last one cost. */
static uint64_t next_length(const struct observer *observer, uint64_t length, uint64_t cost)
{
	double affordable = (double)savings(observer) * (double)length / (double)MAX(cost, 1);

	uint64_t longest = MIN(WINDOW_GROWTH * length, WINDOW_MAX);

	return MAX((uint64_t)MIN(affordable, (double)longest), WINDOW_MIN);
}

static void run_window(struct observer *observer, struct pace *pace)
{
	struct window *window = &observer->window;
	uint64_t charged = observer->charged;

	window_open(observer);

	uint64_t opened = monotonic_now();

	while (tick(observer, pace) && (observer->credit > 0 || monotonic_now() < opened + WINDOW_MIN) &&
	       !window->is_cut && monotonic_now() < opened + pace->length && window->samples.count < OBSERVATIONS_MAX &&
	       watches_any(observer))
		;

	uint64_t length = monotonic_now() - opened;

	window_close(observer);
	await_mark(observer);
	modules_reserve(&observer->modules, observer->writer);
	window_store(observer);
	pace->length = next_length(observer, length, observer->charged - charged);
	if (pace->length < MIN(2 * length, WINDOW_MAX))
		ARRAY_FOREACH(module, observer->modules.all)
			plan_prune(&(*module)->plan, window->number);
}

/* Reading a new module is work that does not come again, so it does not delay the next window. */
static void discover(struct observer *observer, struct pace *pace)
{
	size_t known = observer->modules.all.count;

	processes_refresh(observer);

	struct error *error = watches_resolve(observer);

	/* A pointer that is null later on only leaves a gap. */
	if (observer->window.number)
		error_free(error);
	else
		observer_check(observer, error);
	if (observer->modules.all.count > known)
		pace->work = clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID);
}

static bool run_round(struct observer *observer, struct pace *pace)
{
	if (!watches_any(observer))
		return digest(observer, IDLE_TICK);
	for (uint64_t until = monotonic_now() + DISCOVERY_TIME; monotonic_now() < until;)
		if (!tick(observer, pace))
			return false;
	run_window(observer, pace);
	while (rest(observer, pace) && observer->credit < savings(observer) && watches_any(observer))
		;
	return !observer->is_blind && !observer->failure;
}

static void *observe(void *data)
{
	struct observer *observer = data;
	struct pace pace = { monotonic_now(), 0 };
	bool is_attaching = observer->scope == SCOPE_PROCESSES;
	bool is_deserted = false;

	pthread_mutex_lock(&observer->turn);
	observer->credit = savings(observer);
	pace.length = MIN(observer->credit, FIRST_WINDOW_MAX);
	digest(observer, 0);
	MAP_FOREACH(entry, &observer->by_pid)
		((struct process *)entry->pointer)->is_target = is_attaching;
	do {
		discover(observer, &pace);
		if (observer->failure)
			break;
		if (TAKE(is_attaching, false))
			announce(observer, NEWS_ATTACHED);
		if (observer->scope == SCOPE_PROCESSES && !observer->by_pid.count && !TAKE(is_deserted, true))
			announce(observer, NEWS_DESERTED);
	} while (run_round(observer, &pace));
	processes_release(observer);
	links_close(&observer->timers);
	pthread_mutex_unlock(&observer->turn);

	LOCK_SCOPE(&observer->inbox.lock);
	observer->inbox.failure = TAKE_PTR(observer->failure);
	observer->inbox.is_closed = true;
	return NULL;
}

static bool is_wide(const struct observer *observer)
{
	return observer->scope == SCOPE_CGROUP || observer->scope == SCOPE_EVERYTHING;
}

/* The caller holds the lock. */
static void start_if_ready(struct observer *observer)
{
	struct inbox *inbox = &observer->inbox;

	if (!observer->has_begun || observer->has_thread || (observer->scope != SCOPE_COMMAND && !inbox->is_allowed))
		return;
	if (is_wide(observer)) {
		inbox->news |= NEWS_ATTACHED;
		return;
	}

	int failure = pthread_create(&observer->thread, NULL, observe, observer);

	observer->has_thread = !failure;
	if (failure)
		inbox->failure = error_errno(failure, "cannot start watching");
}

void observer_watch(struct observer *observer, const char *expression)
{
	if (!observer->has_thread)
		ARRAY_PUSH(observer->expressions, xstrdup(expression));
}

void observer_allow(struct observer *observer)
{
	LOCK_SCOPE(&observer->inbox.lock);
	observer->inbox.is_allowed = true;
	start_if_ready(observer);
}

void observer_connect(struct observer *observer, int broker)
{
	if (observer->broker < 0 && !observer->has_thread)
		observer->broker = broker;
	else
		close(broker);
}

static void begin(struct observer *observer, const struct probe_record *record)
{
	observer->has_begun = true;
	observer->scope = record->object;
	observer->budget = (double)record->operands[0] / 1e6;
	observer->clock_offset = (int64_t)record->operands[1];
	start_if_ready(observer);
}

void observer_feed(struct observer *observer, const void *record, size_t size, bool is_logging)
{
	struct inbox *inbox = &observer->inbox;
	struct probe_record head;

	memcpy(&head, record, sizeof(head));
	LOCK_SCOPE(&inbox->lock);
	if (head.kind == PROBE_BEGIN && !observer->has_begun)
		begin(observer, &head);
	/* A prepared process matters only for its children, and for the news that it is one. */
	if (head.kind == PROBE_BEGIN || is_wide(observer) || inbox->is_closed ||
	    ((is_logging || observer->scope == SCOPE_COMMAND) && head.stream && head.kind < PROBE_CLONE))
		return;
	inbox->has_overflowed |= inbox->records.count >= INBOX_MAX;
	if (inbox->has_overflowed)
		return;
	ARRAY_RESERVE(inbox->records, inbox->records.count + ALIGN_UP(size, sizeof(uint64_t)));
	memcpy(inbox->records.items + inbox->records.count, record, size);
	inbox->records.count += ALIGN_UP(size, sizeof(uint64_t));
}

void observer_release(struct observer *observer, pid_t pid)
{
	struct probe_record record = { sizeof(record), RECORD_JOINED, pid, .end = observer_now(observer) };

	if (observer->has_begun)
		observer_feed(observer, &record, sizeof(record), false);
}

void observer_add_unwatched(struct observer *observer, pid_t pid)
{
	LOCK_SCOPE(&observer->turn);
	processes_note(observer, &(struct probe_record){ .kind = PROBE_TARGET, .pid = pid });
	processes_note(observer, &(struct probe_record){ .kind = RECORD_JOINED, .pid = pid });
}

struct error *observer_poll(struct observer *observer, unsigned *news)
{
	LOCK_SCOPE(&observer->inbox.lock);
	*news = TAKE(observer->inbox.news, 0);
	return TAKE_PTR(observer->inbox.failure);
}

static void stop(struct observer *observer)
{
	pthread_mutex_lock(&observer->inbox.lock);
	observer->inbox.is_closed = true;
	pthread_cond_signal(&observer->inbox.changed);
	pthread_mutex_unlock(&observer->inbox.lock);
	if (TAKE(observer->has_thread, false))
		pthread_join(observer->thread, NULL);
}

static struct error *report_modules(struct observer *observer, struct writer *writer)
{
	ARRAY_FOREACH(module, observer->modules.all) {
		const char *reason = (*module)->trouble ?: (*module)->plan.unprobed;

		if (reason)
			TRY(writer_add_limit(writer, LIMIT_UNPROBED_SYNCHRONISATION, (*module)->path, reason));
	}
	return NULL;
}

static struct error *store_rest(struct observer *observer, uint64_t begin, struct writer *writer)
{
	if (is_wide(observer))
		return writer_add_limit(writer, LIMIT_KERNEL_EVENTS_ONLY);
	TRY(processes_report(observer, begin, writer));
	if (!processes_count_watched(observer, begin))
		return writer_drop_windows(writer);
	TRY(report_modules(observer, writer));
	return modules_store(&observer->modules, writer);
}

struct error *observer_copy(struct observer *observer, uint64_t begin, struct writer *writer)
{
	LOCK_SCOPE(&observer->turn);
	TRY(stalls_store(observer, writer));
	TRY(writer_copy_windows(writer, observer->writer));
	return store_rest(observer, begin, writer);
}

struct error *observer_stop(struct observer *observer)
{
	stop(observer);
	return TAKE_PTR(observer->inbox.failure);
}

struct error *observer_finish(struct observer *observer, uint64_t begin)
{
	modules_release(&observer->modules, observer->writer);
	TRY(stalls_store(observer, observer->writer));
	return store_rest(observer, begin, observer->writer);
}

bool observer_has_watched(const struct observer *observer)
{
	return observer->scope != SCOPE_COMMAND || observer->has_watched;
}

void observer_free(struct observer *observer)
{
	if (!observer)
		return;
	stop(observer);
	processes_clear(observer);
	modules_clear(&observer->modules);
	ARRAY_FOREACH(expression, observer->expressions)
		free(*expression);
	ARRAY_FREE(observer->expressions);
	ARRAY_FREE(observer->inbox.records);
	ARRAY_FREE(observer->spare);
	map_clear(&observer->tasks);
	map_clear(&observer->stored_loadings);
	map_clear(&observer->spaces);
	map_clear(&observer->words);
	error_free(observer->inbox.failure);
	closep(&observer->broker);
	free(observer->first_privileged);
	free(observer);
}
