/* The judge of a survey. */
#include "daemon/replay/parallel/scan.h"

#include "daemon/replay/parallel/shard_pool.h"
#include "daemon/replay/stream_replay.h"
#include "daemon/replay/threads.h"

struct tape {
	const struct reel *reel; /* NULL while the next is awaited */
	const uint64_t *next;
	uint64_t bound; /* no stamp that is yet to be read is less */
	uint64_t stamp; /* what is yet to be read comes at this one or later, accesses too */
	struct thread *thread;
	uint64_t done, total;
};

static struct {
	struct run *run;
	struct observer *observer;
	struct tape tapes[SCOUTS_MAX];
	size_t tape_count;
} judge;

static const uint64_t *read_event(const uint64_t *record)
{
	struct event event = { record_number(*record) >> 3, record[1], record[2] };
	unsigned count = MIN(record_number(*record) % 8, EVENT_OPERANDS);
	bool is_call = event.kind == EVENT_ATOMIC_CALL;

	for (unsigned i = 0; i < EVENT_OPERANDS; i++)
		event.operands[i] = i < count ? record[3 + i] : 0;
	if (event.kind != EVENT_ATOMIC)
		NOTIFY(event, &event);

	bool has_learned = order_acquire(judge.run->order, now.thread->order, &event);
	if (event.kind == EVENT_ATOMIC || (is_call && event.operands[0]))
		NOTIFY(atomic, &event, NULL, NULL);
	order_release(judge.run->order, now.thread->order, &event);
	NOTIFY(ordered, &event, has_learned);
	return record + 3 + count;
}

static const uint64_t *read_range(const uint64_t *record)
{
	struct access access = { record[1], record_number(*record) >> 1 };

	record_number(*record) & 1 ? NOTIFY(write, &access) : NOTIFY(read, &access);
	return record + 2;
}

static struct thread *introduce(uint64_t number)
{
	struct thread *thread = judge.run->threads.items[number - 1];

	if (unlikely(!thread->order))
		run_introduce(judge.run, thread);
	return thread;
}

static void show_end(enum ending ending, uint64_t stream, uint32_t site)
{
	size_t count;
	struct player player = { recording_streams(judge.run->code->recording, &count) + stream };
	struct frame frame = { .function = site ? code_function_of(judge.run->code, site) : NULL };

	frame.site = site ? site - frame.function->first_id : 0;
	now.player = &player;
	now.frame = site ? &frame : NULL;
	NOTIFY(end, ending);
	now.player = NULL;
	now.frame = NULL;
}

static const uint64_t *read_note(const uint64_t *record)
{
	if (record_number(*record) == NOTE_CHILD) {
		introduce(record[1]);
		return record + 2;
	}
	if (record_number(*record) == NOTE_ASSEMBLY) {
		NOTIFY(assembly);
		return record + 1;
	}
	show_end(record[1], record[2], record[3]);
	return record + 4;
}

/* Accesses may be judged late, but not after an event that wipes the history of memory, or moves it. */
static bool must_wait(const struct tape *tape, enum event_kind kind)
{
	if (kind != EVENT_ALLOCATE && kind != EVENT_RESIZE && kind != EVENT_STACK && kind != EVENT_MAP &&
	    kind != EVENT_MAP_SHARED && kind != EVENT_REMAP && kind != EVENT_UNMAP)
		return false;
	for (const struct tape *other = judge.tapes; other < judge.tapes + judge.tape_count; other++)
		if (other->stamp < tape->stamp)
			return true;
	return false;
}

static bool stop_at(struct tape *tape, const uint64_t *record)
{
	tape->bound = tape->stamp;
	tape->next = record;
	return false;
}

/* Goes up to a record that other tapes must precede, or else to the end of the reel. Returns whether it got there. */
static bool read_reel(struct tape *tape, uint64_t limit)
{
	const uint64_t *record = tape->next;

	now.thread = tape->thread;
	while (*record != record_head(RECORD_NOTE, NOTE_LAST)) {
		enum record_kind kind = record_kind(*record);

		if (kind <= RECORD_WRITE) {
			record = now.observer->words(now.observer, record);
		} else if (kind == RECORD_STAMP) {
			tape->stamp = record_number(*record);
			if (tape->stamp > limit)
				return stop_at(tape, record);
			record++;
		} else if (kind == RECORD_EVENT) {
			if (must_wait(tape, record_number(*record) >> 3))
				return stop_at(tape, record);
			record = read_event(record);
		} else if (kind == RECORD_TURN) {
			now.thread = tape->thread = introduce(record_number(*record++));
		} else {
			record = kind == RECORD_RANGE ? read_range(record) : read_note(record);
		}
	}
	tape->bound = tape->reel->bound;
	if (tape->bound == UINT64_MAX)
		tape->stamp = UINT64_MAX;
	return true;
}

static void load_reel(struct tape *tape, const struct reel *reel)
{
	uint64_t done = 0, total = 0;

	tape->reel = reel;
	tape->next = reel->words;
	tape->done = reel->done;
	tape->total = reel->total;
	for (size_t i = 0; i < judge.tape_count; i++) {
		done += judge.tapes[i].done;
		total += judge.tapes[i].total;
	}
	NOTIFY(progress, done, total);
}

static uint64_t limit_for(const struct tape *tape)
{
	uint64_t limit = UINT64_MAX;

	for (const struct tape *other = judge.tapes; other < judge.tapes + judge.tape_count; other++)
		if (other != tape)
			limit = MIN(limit, other->bound);
	return limit;
}

/* Reads what it may of a scout's tape. Returns whether that changed anything. */
static bool follow(size_t scout)
{
	struct tape *tape = &judge.tapes[scout];
	const struct reel *reel = tape->reel || tape->bound == UINT64_MAX ? NULL : crew_take_reel(scout);

	if (reel)
		load_reel(tape, reel);
	if (!tape->reel)
		return false;

	const uint64_t *start = tape->next;
	if (!read_reel(tape, limit_for(tape)))
		return reel || tape->next != start;
	tape->reel = NULL;
	crew_return_reel(scout);
	return true;
}

static struct error *merge_tapes(void)
{
	for (;;) {
		uint32_t awaited = 0;
		bool has_moved = false;

		for (size_t i = 0; i < judge.tape_count; i++) {
			has_moved |= follow(i);
			awaited |= (uint32_t)(!judge.tapes[i].reel && judge.tapes[i].bound != UINT64_MAX) << i;
		}
		if (!has_moved && !awaited)
			return NULL;
		if (!has_moved)
			TRY(crew_await(awaited));
	}
}

static struct reel *judge_own_reel(struct reel *full)
{
	static struct reel only;
	struct registers scouts = TAKE(now, (struct registers){ .observer = judge.observer });

	if (full) {
		load_reel(judge.tapes, full);
		read_reel(judge.tapes, UINT64_MAX);
	}
	now = scouts;
	return &only;
}

static struct error *survey_alone(void)
{
	_cleanup_(run_clear) struct run own = { judge.run->code };
	struct reel *last;

	judge.tape_count = 1;
	run_restart(&own, judge.observer);
	TRY(scout(&own, NULL, 0, judge_own_reel, &last));
	judge_own_reel(last);
	return NULL;
}

struct error *replay_survey(struct run *run, struct observer *observer)
{
	run_restart(run, observer);
	judge = (typeof(judge)){ run, observer, .tape_count = crew_size() };
	if (!judge.tape_count)
		return survey_alone();

	now = (struct registers){ .observer = observer };
	crew_send_out();

	struct error *error = merge_tapes();
	now = (struct registers){ 0 };
	return error;
}
