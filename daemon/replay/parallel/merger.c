/* The merger of a scan: reads the shards' access logs in the order of their stamps. */
#include "daemon/replay/parallel/scan.h"

#include "daemon/replay/parallel/shard.h"
#include "daemon/replay/parallel/shard_pool.h"
#include "daemon/replay/replay_private.h"

struct log_reader {
	const struct access_chunk *chunk; /* NULL while the next is awaited */
	const uint64_t *next;
	uint64_t bound; /* no stamp that is yet to be read is less */
	uint64_t stamp; /* what is yet to be read comes at this one or later, accesses too */
	struct thread *thread;
	uint64_t done, total;
};

static struct {
	struct replay *replay;
	const struct replay_options *options;
	word_reader *read_words;
	void *context;
	struct log_reader logs[SHARDS_MAX];
	size_t log_count;
} merger;

static const uint64_t *read_event(const uint64_t *record)
{
	struct event event = { record_number(*record) >> 3, record[1], record[2] };
	unsigned count = MIN(record_number(*record) % 8, EVENT_OPERANDS);

	for (unsigned i = 0; i < EVENT_OPERANDS; i++)
		event.operands[i] = i < count ? record[3 + i] : 0;
	if (event.kind != EVENT_ATOMIC)
		NOTIFY(sync, event, &event);
	order_event(&event, true, NULL, NULL);
	return record + 3 + count;
}

static const uint64_t *read_range(const uint64_t *record)
{
	struct access access = { record[1], record_number(*record) >> 1 };

	record_number(*record) & 1 ? NOTIFY(memory, write, &access) : NOTIFY(memory, read, &access);
	return record + 2;
}

static struct thread *introduce(uint64_t number)
{
	struct thread *thread = merger.replay->threads.items[number - 1];

	if (unlikely(!thread->order))
		thread_introduce(merger.replay, thread);
	return thread;
}

static void show_end(enum ending ending, uint64_t stream, uint32_t site)
{
	size_t count;
	struct stream_replay replayed = { recording_streams(merger.replay->code->recording, &count) + stream };
	struct frame frame = { .function = site ? code_function_of(merger.replay->code, site) : NULL };

	frame.site = site ? site - frame.function->first_id : 0;
	now.stream = &replayed;
	now.frame = site ? &frame : NULL;
	NOTIFY(streams, end, ending);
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
		NOTIFY(sync, assembly);
		return record + 1;
	}
	show_end(record[1], record[2], record[3]);
	return record + 4;
}

/* Accesses may be checked late, but not after an event that wipes the history of memory, or moves it. */
static bool must_wait(const struct log_reader *log, enum event_kind kind)
{
	if (kind != EVENT_ALLOCATE && kind != EVENT_RESIZE && kind != EVENT_STACK && kind != EVENT_MAP &&
	    kind != EVENT_MAP_SHARED && kind != EVENT_REMAP && kind != EVENT_UNMAP)
		return false;
	for (const struct log_reader *other = merger.logs; other < merger.logs + merger.log_count; other++)
		if (other->stamp < log->stamp)
			return true;
	return false;
}

static bool stop_at(struct log_reader *log, const uint64_t *record)
{
	log->bound = log->stamp;
	log->next = record;
	return false;
}

/* Goes up to a record that other logs must precede, or else to the end of the chunk. Returns whether it got
 * there. */
static bool read_chunk(struct log_reader *log, uint64_t limit)
{
	const uint64_t *record = log->next;

	now.thread = log->thread;
	while (*record != record_head(RECORD_NOTE, NOTE_LAST)) {
		enum record_kind kind = record_kind(*record);

		if (kind <= RECORD_WRITE) {
			record = merger.read_words(merger.context, record);
		} else if (kind == RECORD_STAMP) {
			log->stamp = record_number(*record);
			if (log->stamp > limit)
				return stop_at(log, record);
			record++;
		} else if (kind == RECORD_EVENT) {
			if (must_wait(log, record_number(*record) >> 3))
				return stop_at(log, record);
			record = read_event(record);
		} else if (kind == RECORD_THREAD) {
			now.thread = log->thread = introduce(record_number(*record++));
		} else {
			record = kind == RECORD_RANGE ? read_range(record) : read_note(record);
		}
	}
	log->bound = log->chunk->bound;
	if (log->bound == UINT64_MAX)
		log->stamp = UINT64_MAX;
	return true;
}

static void load_chunk(struct log_reader *log, const struct access_chunk *chunk)
{
	uint64_t done = 0, total = 0;

	log->chunk = chunk;
	log->next = chunk->words;
	log->done = chunk->done;
	log->total = chunk->total;
	for (size_t i = 0; i < merger.log_count; i++) {
		done += merger.logs[i].done;
		total += merger.logs[i].total;
	}
	if (merger.options->progress)
		merger.options->progress(merger.options->stage, done, total);
}

static uint64_t limit_for(const struct log_reader *log)
{
	uint64_t limit = UINT64_MAX;

	for (const struct log_reader *other = merger.logs; other < merger.logs + merger.log_count; other++)
		if (other != log)
			limit = MIN(limit, other->bound);
	return limit;
}

/* Reads what it may of a shard's access log. Returns whether that changed anything. */
static bool follow(size_t shard)
{
	struct log_reader *log = &merger.logs[shard];
	const struct access_chunk *chunk = log->chunk || log->bound == UINT64_MAX ? NULL : shard_pool_take_chunk(shard);

	if (chunk)
		load_chunk(log, chunk);
	if (!log->chunk)
		return false;

	const uint64_t *start = log->next;
	if (!read_chunk(log, limit_for(log)))
		return chunk || log->next != start;
	log->chunk = NULL;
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
			awaited |= (uint32_t)(!merger.logs[i].chunk && merger.logs[i].bound != UINT64_MAX) << i;
		}
		if (!has_moved && !awaited)
			return NULL;
		if (!has_moved)
			TRY(shard_pool_await(awaited));
	}
}

static struct registers merger_registers(void)
{
	return (struct registers){ .replay = merger.replay, .observers = &merger.options->observers };
}

static struct access_chunk *merge_own_chunk(struct access_chunk *full)
{
	static struct access_chunk only;
	struct registers shards = TAKE(now, merger_registers());

	if (full) {
		load_chunk(merger.logs, full);
		read_chunk(merger.logs, UINT64_MAX);
	}
	now = shards;
	return &only;
}

static struct error *scan_alone(void)
{
	_cleanup_(threads_clear) struct replay own = { merger.replay->code };
	struct access_chunk *last;

	merger.log_count = 1;
	TRY(shard_run(&own, NULL, 0, merge_own_chunk, &last));
	merge_own_chunk(last);
	return NULL;
}

static struct error *scan_with_pool(void)
{
	now = merger_registers();
	shard_pool_start_scan();
	return merge_logs();
}

struct error *replay_scan(struct replay *replay, const struct replay_options *options, word_reader *read_words,
			  void *context)
{
	replay_select(replay, NULL);
	threads_restart(replay, options->ordering);
	merger = (typeof(merger)){ replay, options, read_words, context, .log_count = shard_pool_size() };

	struct error *error = merger.log_count ? scan_with_pool() : scan_alone();
	replay_select(replay, NULL);
	return error ?: threads_check_order(replay);
}
