/*
 * A first replay finds the bytes that would race if locks ordered nothing. A second closes an ideal for the pairs of
 * accesses to them. An access that one access of a thread must follow, all its later ones must too, so each access is
 * tried once against each thread.
 */
#include "daemon/analysis/races/predict.h"

#include "daemon/analysis/races/unrecorded.h"

#include "common/ir.h"

/* Memory grows with the accesses and sections that are kept, and time with the steps of closing. */
#define KEPT_MAX (8 << 20)
#define EFFORT_MAX (1 << 28)

struct candidate {
	struct past before; /* its own event is the next of that thread */
	uint64_t epoch;
};

/* The accesses to one word by one statement of one thread, under the same locks. */
struct series {
	struct sighting latest;
	uint8_t mask;
	ARRAY(struct candidate) candidates;
	ARRAY(size_t) next; /* by thread: the first candidate that it has not been found to follow */
};

struct word {
	ARRAY(struct series) series;
	ARRAY(struct writer {
		uint8_t mask;
		struct past past;
	}) writers;
};

struct predictor {
	struct watch watch;
	struct ideals ideals;
	const struct pages *racy;
	struct vector_clock ideal;
	uint64_t kept;
	prediction_visitor *visit;
	void *context;
};

static struct predictor *predictor_of(struct observer *observer)
{
	return CONTAINER_OF(watch_of(observer), struct predictor, watch);
}

static void stop_if_spent(const struct predictor *predictor)
{
	if (likely(predictor->kept + predictor->ideals.sequence < KEPT_MAX && predictor->ideals.effort < EFFORT_MAX))
		return;
	limit_add(&inquiry.query->limits, LIMIT_PREDICTION_CUT_SHORT, (uintmax_t)predictor->ideals.sequence);
	replay_stop(NULL);
}

static bool shares_exclusive_lock(const struct sighting *earlier, const struct sighting *later)
{
	const struct order_thread *order = later->thread->order;

	for (size_t i = 0; i < order->lock_count; i++)
		for (char **lock = earlier->locks; !order->locks[i].shared && *lock; lock++)
			if (*lock == later->locks[i])
				return true;
	return false;
}

static bool can_meet(struct predictor *predictor, const struct runner *runner, const struct candidate *candidate)
{
	segment_id access = candidate->before.segment + 1;

	if (clock_covers(&runner->clock, access))
		return false;
	predictor->ideals.effort += runner->clock.lanes / LANES_TO_A_STEP;
	clock_copy(&predictor->ideal, &runner->clock);
	clock_learn(&predictor->ideal, &candidate->before);
	return ideal_close(&predictor->ideals, &predictor->ideal, access);
}

static void try_series(struct predictor *predictor, const struct runner *runner, struct series *series,
		       const struct touch *touch)
{
	ARRAY_GROW(series->next, runner->thread->number + 1);

	size_t *next = &series->next.items[runner->thread->number];
	while (*next < series->candidates.count && !can_meet(predictor, runner, &series->candidates.items[*next]))
		++*next;
	if (*next == series->candidates.count)
		return;

	struct sighting earlier = series->latest;
	earlier.has_bytes &= *next + 1 == series->candidates.count;
	predictor->visit(predictor->context,
			 &(struct prediction){ &earlier, touch->sighting,
					       overlap_of(touch->word, series->mask & touch->judged),
					       &predictor->watch.objects, &predictor->ideals, &predictor->ideal });
}

/* Of the accesses between which a thread learns nothing and takes no lock, the last is the hardest to follow. */
static void add_candidate(struct predictor *predictor, struct runner *runner, struct series *series)
{
	struct past before = runner_past(runner);

	if (!series->candidates.count || ARRAY_LAST(series->candidates).epoch != runner->epoch) {
		ARRAY_PUSH(series->candidates, (struct candidate){ .epoch = runner->epoch });
		predictor->kept++;
	}
	past_set(&ARRAY_LAST(series->candidates).before, &before);
	ARRAY_FOREACH(next, series->next)
		*next = MIN(*next, series->candidates.count - 1);
}

static void judge(struct predictor *predictor, struct runner *runner, struct word *word, const struct touch *touch)
{
	const struct sighting *sighting = touch->sighting;
	struct series *own = NULL;

	ARRAY_FOREACH(series, word->series) {
		const struct sighting *earlier = &series->latest;

		if (earlier->thread != sighting->thread) {
			if ((series->mask & touch->judged) && kinds_conflict(earlier->kind, sighting->kind) &&
			    !shares_exclusive_lock(earlier, sighting))
				try_series(predictor, runner, series, touch);
		} else if (series->mask == touch->judged && earlier->kind == sighting->kind &&
			   earlier->locks == sighting->locks && is_same_statement(earlier->path, sighting->path)) {
			own = series;
		}
	}
	if (!own) {
		own = ARRAY_PUSH(word->series, (struct series){ .mask = touch->judged });
		predictor->kept += sizeof(*own) / sizeof(struct section);
	}
	own->latest = *sighting;
	add_candidate(predictor, runner, own);
}

static bool has_raced(const struct predictor *predictor, const struct touch *touch)
{
	const struct page *marks = pages_find(predictor->racy, locate(touch->word));

	return marks && (((const uint8_t *)marks->data)[touch->word % PAGE_BYTES / 8] & touch->mask);
}

/* Where accesses raced, a read may have seen any earlier write, so there a write hides none. */
static void note_write(struct predictor *predictor, struct runner *runner, struct word *word, const struct touch *touch)
{
	struct past past = runner_past(runner);
	bool hides = !predictor->racy->by_start.count || !has_raced(predictor, touch);
	struct writer *own = NULL;

	ARRAY_FOREACH(writer, word->writers) {
		if (hides)
			writer->mask &= ~touch->mask;
		if (!writer->mask)
			past_clear(&writer->past);
		if (!writer->mask || writer->mask == touch->mask)
			own = writer;
	}
	own = own ?: ARRAY_PUSH(word->writers, (struct writer){ 0 });
	own->mask = touch->mask;
	past_add(&own->past, &past);
}

static void on_touch(struct watch *watch, void **state, const struct touch *touch)
{
	struct predictor *predictor = predictor_of(&watch->observer);
	struct runner *runner = ideals_runner(&predictor->ideals);
	struct word *word = *state = *state ?: NEW(struct word);
	enum access_kind kind = touch->sighting->kind;

	if (touch->judged)
		judge(predictor, runner, word, touch);
	runner_tick(runner);
	ARRAY_FOREACH(writer, word->writers)
		if (kind != ACCESS_WRITE && kind != ACCESS_FREE && (writer->mask & touch->mask))
			runner_learn(runner, &writer->past);
	if (is_write(kind))
		note_write(predictor, runner, word, touch);
	stop_if_spent(predictor);
}

static void free_word(void *state)
{
	struct word *word = state;

	ARRAY_FOREACH(series, word->series) {
		ARRAY_FOREACH(candidate, series->candidates)
			past_clear(&candidate->before);
		ARRAY_FREE(series->candidates);
		ARRAY_FREE(series->next);
	}
	ARRAY_FOREACH(writer, word->writers)
		past_clear(&writer->past);
	ARRAY_FREE(word->series);
	ARRAY_FREE(word->writers);
	free(word);
}

static void on_ordered(struct watch *watch, const struct event *event)
{
	struct predictor *predictor = predictor_of(&watch->observer);

	ideals_follow(&predictor->ideals, event);
	ideals_runner(&predictor->ideals)->has_events |=
		event->kind != EVENT_WAIT_FAILED && !replay_thread()->order->wait.active;
	stop_if_spent(predictor);
}

static void on_call_outside(struct observer *observer, _unused_ const uint8_t *arguments, _unused_ uint64_t target)
{
	ideals_runner(&predictor_of(observer)->ideals)->has_events = false;
}

static bool may_give_up(const char *name)
{
	return (strstr(name, "lock") || has_prefix(name, "sem_")) &&
	       (strstr(name, "try") || strstr(name, "timed") || strstr(name, "_clock") || strstr(name, "test") ||
		strstr(name, "getvalue")) &&
	       !strstr(name, "cond");
}

/*
 * A try that fails has seen another thread at work. And a lock may guard the state of a library or a file, which
 * a call reads and writes unseen.
 */
static void on_return_outside(struct observer *observer, _unused_ const uint8_t *result, bool is_modelled)
{
	struct predictor *predictor = predictor_of(observer);
	const struct order_thread *order = replay_thread()->order;
	LLVMValueRef call = frame_site(replay_frame())->instruction;

	if (ideals_runner(&predictor->ideals)->has_events && is_modelled)
		return;
	if (may_give_up(ir_callee_name(call)))
		ideals_follow_all(&predictor->ideals);
	for (size_t i = 0; i < order->lock_count; i++) {
		runner_tick(ideals_runner(&predictor->ideals));
		ideals_use_state(&predictor->ideals, hash_mix(EVENT_MUTEX_LOCK, order->locks[i].id),
				 !is_modelled || LLVMGetFirstUse(call), true);
	}
}

struct error *predict_races(const struct pages *racy, prediction_visitor *visit, void *context)
{
	_cleanup_free_ struct race_scan *scan = race_scan_new();
	_cleanup_free_ struct predictor *predictor = NEW(struct predictor);

	scan->observer.ignores_locks = true;
	TRY(inquiry_scan(&scan->observer, "looking for what only locks order"));
	race_scan_finish(scan);
	if (!scan->racy.by_start.count)
		return NULL;
	TRY(doubts_collect());

	predictor->watch.observer = (struct observer){ .ignores_locks = true,
						       .call_outside = on_call_outside,
						       .return_outside = on_return_outside };
	predictor->watch.touch = on_touch;
	predictor->watch.free_word = free_word;
	predictor->watch.ordered = on_ordered;
	predictor->racy = racy;
	predictor->visit = visit;
	predictor->context = context;

	struct error *error = watch_replay(&predictor->watch, &scan->racy, "predicting races");
	ideals_clear(&predictor->ideals);
	clock_clear(&predictor->ideal);
	pages_clear(&scan->racy, free);
	return error;
}
