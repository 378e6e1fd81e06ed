/*
 * A scan finds the bytes that would race if locks ordered nothing. Then a replay monitors those. For each pair of
 * conflicting accesses it closes the ideal of all that comes before either, and they race if that leaves out the
 * earlier.
 *
 * If one access of a thread must follow an earlier access, so must all its later ones. So each earlier access is tried
 * against each thread only until it fails.
 */
#include "daemon/analysis/races/predict.h"

#include "daemon/analysis/races/scan.h"
#include "llvm/ir.h"

/* Memory grows with the accesses and sections that are kept, and time with the work of closing ideals. */
#define KEPT_MAX (8 << 20)
#define EFFORT_MAX (1 << 28)

/* An access that a later one may race with. */
struct race_candidate {
	struct past before; /* what it must follow. It is itself the next event of that thread */
	uint64_t version;   /* of its struct ideal_thread */
};

/* The accesses to one word by one statement of one thread, under the same locks. */
struct access_series {
	struct monitored_access latest;
	uint8_t mask;
	ARRAY(struct race_candidate) candidates;
	ARRAY(size_t) next; /* by thread: the first candidate that it has not been found to follow */
};

struct predicted_word {
	ARRAY(struct access_series) series;
	ARRAY(struct word_writer {
		uint8_t mask;
		struct past past;
	}) writers; /* the writes that a read of those bytes may have seen, and so must follow */
};

struct race_predictor {
	struct access_monitor monitor;
	struct query *query;
	struct ideals ideals;
	const struct pages *racy;
	struct vector_clock ideal; /* of the pair that was last tried */
	uint64_t kept;		   /* a measure of the memory in use: see KEPT_MAX */
	prediction_visitor *visit;
	void *context;
};

static void stop_if_spent(const struct race_predictor *predictor)
{
	if (likely(predictor->kept + predictor->ideals.sequence < KEPT_MAX && predictor->ideals.effort < EFFORT_MAX))
		return;
	limit_add(&predictor->query->limits, LIMIT_PREDICTION_CUT_SHORT, (uintmax_t)predictor->ideals.sequence);
	replay_stop(NULL);
}

static bool shares_exclusive_lock(const struct monitored_access *earlier, const struct monitored_access *later)
{
	const struct order_thread *order = later->thread->order;

	for (size_t i = 0; i < order->lock_count; i++)
		for (char **lock = earlier->locks; !order->locks[i].shared && *lock; lock++)
			if (*lock == later->locks[i])
				return true;
	return false;
}

static bool can_race(struct race_predictor *predictor, const struct ideal_thread *current,
		     const struct race_candidate *candidate)
{
	segment_id access = candidate->before.segment + 1;

	if (clock_covers(&current->clock, access))
		return false;
	predictor->ideals.effort += current->clock.lanes / LANES_TO_A_STEP;
	clock_copy(&predictor->ideal, &current->clock);
	clock_learn(&predictor->ideal, &candidate->before);
	return ideal_close(&predictor->ideals, &predictor->ideal, access);
}

static void try_series(struct race_predictor *predictor, const struct ideal_thread *current,
		       struct access_series *series, const struct word_access *part)
{
	ARRAY_GROW(series->next, current->thread->number + 1);

	size_t *next = &series->next.items[current->thread->number];
	while (*next < series->candidates.count && !can_race(predictor, current, &series->candidates.items[*next]))
		++*next;
	if (*next == series->candidates.count)
		return;

	struct monitored_access earlier = series->latest;
	earlier.has_bytes &= *next + 1 == series->candidates.count;

	struct access_pair pair = { &earlier, part->access, overlap_of(part->word, series->mask & part->checked),
				    &predictor->monitor.objects };
	predictor->visit(predictor->context, &(struct prediction){ pair, &predictor->ideals, &predictor->ideal });
}

/* Of the accesses between which a thread learns nothing and takes no lock, the last is the hardest to follow. */
static void add_candidate(struct race_predictor *predictor, struct ideal_thread *current, struct access_series *series)
{
	struct past before = ideal_thread_past(current);

	if (!series->candidates.count || ARRAY_LAST(series->candidates).version != current->version) {
		ARRAY_PUSH(series->candidates, (struct race_candidate){ .version = current->version });
		predictor->kept++;
	}
	past_set(&ARRAY_LAST(series->candidates).before, &before);
	ARRAY_FOREACH(next, series->next)
		*next = MIN(*next, series->candidates.count - 1);
}

/* Tries the access against the series of other threads, and adds it to its own. */
static void check_access(struct race_predictor *predictor, struct ideal_thread *current, struct predicted_word *word,
			 const struct word_access *part)
{
	const struct monitored_access *access = part->access;
	struct access_series *same = NULL;

	ARRAY_FOREACH(series, word->series) {
		const struct monitored_access *earlier = &series->latest;

		if (earlier->thread != access->thread) {
			if ((series->mask & part->checked) && kinds_conflict(earlier->kind, access->kind) &&
			    !shares_exclusive_lock(earlier, access))
				try_series(predictor, current, series, part);
		} else if (series->mask == part->checked && earlier->kind == access->kind &&
			   earlier->locks == access->locks && is_same_statement(earlier->path, access->path)) {
			same = series;
		}
	}
	if (!same) {
		same = ARRAY_PUSH(word->series, (struct access_series){ .mask = part->checked });
		predictor->kept += sizeof(*same) / sizeof(struct critical_section);
	}
	same->latest = *access;
	add_candidate(predictor, current, same);
}

static bool has_raced(const struct race_predictor *predictor, const struct word_access *part)
{
	const struct page *marks = pages_find(predictor->racy, locate(part->word));

	return marks && (((const uint8_t *)marks->data)[part->word % PAGE_BYTES / 8] & part->mask);
}

/* Where accesses raced, a read may have seen any earlier write, so there a write hides none. */
static void note_write(struct race_predictor *predictor, struct ideal_thread *current, struct predicted_word *word,
		       const struct word_access *part)
{
	struct past past = ideal_thread_past(current);
	bool hides = !predictor->racy->by_start.count || !has_raced(predictor, part);
	struct word_writer *slot = NULL;

	ARRAY_FOREACH(writer, word->writers) {
		if (hides)
			writer->mask &= ~part->mask;
		if (!writer->mask)
			past_clear(&writer->past);
		if (!writer->mask || writer->mask == part->mask)
			slot = writer;
	}
	slot = slot ?: ARRAY_PUSH(word->writers, (struct word_writer){ 0 });
	slot->mask = part->mask;
	past_add(&slot->past, &past);
}

static void on_word(void *context, void **state, const struct word_access *part)
{
	struct race_predictor *predictor = context;
	struct ideal_thread *current = ideals_current(&predictor->ideals);
	struct predicted_word *word = *state = *state ?: NEW(struct predicted_word);
	enum access_kind kind = part->access->kind;

	if (part->checked)
		check_access(predictor, current, word, part);
	ideal_thread_tick(current);
	ARRAY_FOREACH(writer, word->writers)
		if (kind != ACCESS_WRITE && kind != ACCESS_FREE && (writer->mask & part->mask))
			ideal_thread_learn(current, &writer->past);
	if (is_write(kind))
		note_write(predictor, current, word, part);
	stop_if_spent(predictor);
}

static void free_word(void *state)
{
	struct predicted_word *word = state;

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

static void on_ordered(void *context, const struct event *event, _unused_ bool has_learned)
{
	struct race_predictor *predictor = context;

	ideals_follow(&predictor->ideals, event);
	ideals_current(&predictor->ideals)->has_events |=
		event->kind != EVENT_WAIT_FAILED && !replay_thread()->order->wait.active;
	stop_if_spent(predictor);
}

static void on_call_outside(void *context, _unused_ const uint8_t *arguments, _unused_ uint64_t target)
{
	struct race_predictor *predictor = context;

	ideals_current(&predictor->ideals)->has_events = false;
}

static bool may_give_up(const char *name)
{
	return (strstr(name, "lock") || starts_with(name, "sem_")) &&
	       (strstr(name, "try") || strstr(name, "timed") || strstr(name, "_clock") || strstr(name, "test") ||
		strstr(name, "getvalue")) &&
	       !strstr(name, "cond");
}

/*
 * A call to unprepared code may depend on other threads in ways that no event shows. A trylock that fails has seen
 * another at work. And any lock that is held may guard the state of a library or a file, which the call reads and
 * writes.
 */
static void on_return_outside(void *context, _unused_ const uint8_t *result, bool is_modelled)
{
	struct race_predictor *predictor = context;
	const struct order_thread *order = replay_thread()->order;
	LLVMValueRef call = frame_site(replay_frame())->instruction;

	if (ideals_current(&predictor->ideals)->has_events && is_modelled)
		return;
	if (may_give_up(ir_callee_name(call)))
		ideals_follow_all(&predictor->ideals);
	for (size_t i = 0; i < order->lock_count; i++) {
		ideal_thread_tick(ideals_current(&predictor->ideals));
		ideals_use_state(&predictor->ideals, hash_mix(EVENT_MUTEX_LOCK, order->locks[i].id),
				 !is_modelled || LLVMGetFirstUse(call), true);
	}
}

struct error *predict_races(struct query *query, const struct pages *racy, struct unrecorded_sync *unrecorded,
			    prediction_visitor *visit, void *context)
{
	static const struct sync_observer on_sync = { .ordered = on_ordered };
	static const struct call_observer on_calls = { .call_outside = on_call_outside,
						       .return_outside = on_return_outside };
	struct replay_options options = { .ordering = ORDERING_WITHOUT_LOCKS };
	struct pages *monitored = NEW(struct pages);

	TRY(race_scan_run(query, &(struct race_scan_options){ "looking for what only locks order", options },
			  monitored));
	if (!monitored->by_start.count)
		return NULL;
	TRY(unrecorded_sync_collect(unrecorded, query));

	struct race_predictor *predictor = NEW(struct race_predictor);
	predictor->query = query;
	predictor->racy = racy;
	predictor->visit = visit;
	predictor->context = context;
	predictor->monitor.on_word = on_word;
	predictor->monitor.free_state = free_word;
	predictor->monitor.context = predictor;
	monitor_observe(&predictor->monitor, monitored, &options);
	pages_clear(monitored, free);
	OBSERVE(&options, sync, &on_sync, predictor);
	OBSERVE(&options, calls, &on_calls, predictor);

	struct error *error = query_replay(query, "predicting races", &options);
	monitor_clear(&predictor->monitor);
	ideals_clear(&predictor->ideals);
	return error;
}
