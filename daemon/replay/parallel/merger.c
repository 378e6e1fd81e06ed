/* The merger of a scan. */
#include "daemon/replay/parallel/scan.h"

#include "daemon/replay/parallel/shard_pool.h"
#include "daemon/replay/replay_private.h"
#include "daemon/replay/threads.h"

struct access_log {
	const struct access_chunk *chunk; /* NULL while the next is awaited */
	const uint64_t *next;
	uint64_t bound; /* no stamp that is yet to be read is less */
	uint64_t stamp; /* what is yet to be read comes at this one or later, accesses too */
	struct thread *thread;
	uint64_t done, total;
};

static struct {
	struct run *run;
	struct observer *observer;
	struct access_log access_logs[SHARDS_MAX];
	size_t log_count;
} merger;

static const uint64_t *read_event(const uint64_t *record)
{
	struct event event = { record_number(*record) >> 3, record[1], record[2] };
	unsigned count = MIN(record_number(*record) % 8, EVENT_OPERANDS);
	bool is_call = event.kind == EVENT_ATOMIC_CALL;

	for (unsigned i = 0; i < EVENT_OPERANDS; i++)
		event.operands[i] = i < count ? record[3 + i] : 0;
	if (event.kind != EVENT_ATOMIC)
		NOTIFY(event, &event);

	bool has_learned = order_acquire(merger.run->order, now.thread->order, &event);
	if (event.kind == EVENT_ATOMIC || (is_call && event.operands[0]))
		NOTIFY(atomic, &event, NULL, NULL);
	order_release(merger.run->order, now.thread->order, &event);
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
	struct thread *thread = merger.run->threads.items[number - 1];

	if (unlikely(!thread->order))
		run_introduce(merger.run, thread);
	return thread;
}

static void show_end(enum ending ending, uint64_t stream, uint32_t site)
{
	size_t count;
	struct stream_replay replayed = { recording_streams(merger.run->code->recording, &count) + stream };
	struct frame frame = { .function = site ? code_function_of(merger.run->code, site) : NULL };

	frame.site = site ? site - frame.function->first_id : 0;
	now.stream = &replayed;
	now.frame = site ? &frame : NULL;
	NOTIFY(end, ending);
	now.stream = NULL;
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
static bool must_wait(const struct access_log *access_log, enum event_kind kind)
{
	if (kind != EVENT_ALLOCATE && kind != EVENT_RESIZE && kind != EVENT_STACK && kind != EVENT_MAP &&
	    kind != EVENT_MAP_SHARED && kind != EVENT_REMAP && kind != EVENT_UNMAP)
		return false;
	for (const struct access_log *other = merger.access_logs; other < merger.access_logs + merger.log_count;
	     other++)
		if (other->stamp < access_log->stamp)
			return true;
	return false;
}

static bool stop_at(struct access_log *access_log, const uint64_t *record)
{
	access_log->bound = access_log->stamp;
	access_log->next = record;
	return false;
}

/* Goes up to a record that other access_logs must precede, or else to the end of the chunk. Returns whether it got
 * there. */
static bool read_chunk(struct access_log *access_log, uint64_t limit)
{
	const uint64_t *record = access_log->next;

	now.thread = access_log->thread;
	while (*record != record_head(RECORD_NOTE, NOTE_LAST)) {
		enum record_kind kind = record_kind(*record);

		if (kind <= RECORD_WRITE) {
			record = now.observer->words(now.observer, record);
		} else if (kind == RECORD_STAMP) {
			access_log->stamp = record_number(*record);
			if (access_log->stamp > limit)
				return stop_at(access_log, record);
			record++;
		} else if (kind == RECORD_EVENT) {
			if (must_wait(access_log, record_number(*record) >> 3))
				return stop_at(access_log, record);
			record = read_event(record);
		} else if (kind == RECORD_TURN) {
			now.thread = access_log->thread = introduce(record_number(*record++));
		} else {
			record = kind == RECORD_RANGE ? read_range(record) : read_note(record);
		}
	}
	access_log->bound = access_log->chunk->bound;
	if (access_log->bound == UINT64_MAX)
		access_log->stamp = UINT64_MAX;
	return true;
}

static void load_chunk(struct access_log *access_log, const struct access_chunk *chunk)
{
	uint64_t done = 0, total = 0;

	access_log->chunk = chunk;
	access_log->next = chunk->words;
	access_log->done = chunk->done;
	access_log->total = chunk->total;
	for (size_t i = 0; i < merger.log_count; i++) {
		done += merger.access_logs[i].done;
		total += merger.access_logs[i].total;
	}
	NOTIFY(progress, done, total);
}

static uint64_t limit_for(const struct access_log *access_log)
{
	uint64_t limit = UINT64_MAX;

	for (const struct access_log *other = merger.access_logs; other < merger.access_logs + merger.log_count;
	     other++)
		if (other != access_log)
			limit = MIN(limit, other->bound);
	return limit;
}

/* Reads what it may of a shard's access log. Returns whether that changed anything. */
static bool follow(size_t shard)
{
	struct access_log *access_log = &merger.access_logs[shard];
	const struct access_chunk *chunk =
		access_log->chunk || access_log->bound == UINT64_MAX ? NULL : shard_pool_take_chunk(shard);

	if (chunk)
		load_chunk(access_log, chunk);
	if (!access_log->chunk)
		return false;

	const uint64_t *start = access_log->next;
	if (!read_chunk(access_log, limit_for(access_log)))
		return chunk || access_log->next != start;
	access_log->chunk = NULL;
	shard_pool_return_chunk(shard);
	return true;
}

static struct error *merge_logs(void)
{
	for (;;) {
		uint32_t awaited = 0;
		bool has_moved = false;

		for (size_t i = 0; i < merger.log_count; i++) {
			has_moved |= follow(i);
			awaited |= (uint32_t)(!merger.access_logs[i].chunk && merger.access_logs[i].bound != UINT64_MAX)
				   << i;
		}
		if (!has_moved && !awaited)
			return NULL;
		if (!has_moved)
			TRY(shard_pool_await(awaited));
	}
}

static struct access_chunk *merge_own_chunk(struct access_chunk *full)
{
	static struct access_chunk only;
	struct registers shards = TAKE(now, (struct registers){ .observer = merger.observer });

	if (full) {
		load_chunk(merger.access_logs, full);
		read_chunk(merger.access_logs, UINT64_MAX);
	}
	now = shards;
	return &only;
}

static struct error *scan_alone(void)
{
	_cleanup_(run_clear) struct run own = { merger.run->code };
	struct access_chunk *last;

	merger.log_count = 1;
	run_restart(&own, merger.observer);
	TRY(shard(&own, NULL, 0, merge_own_chunk, &last));
	merge_own_chunk(last);
	return NULL;
}

struct error *replay_scan(struct run *run, struct observer *observer)
{
	run_restart(run, observer);
	merger = (typeof(merger)){ run, observer, .log_count = shard_pool_size() };
	if (!merger.log_count)
		return scan_alone();

	now = (struct registers){ .observer = observer };
	shard_pool_send_out();

	struct error *error = merge_logs();
	now = (struct registers){ 0 };
	return error;
}
