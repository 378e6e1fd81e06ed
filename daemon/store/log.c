/* Decodes the entries that proto/prelog.h defines. */
#include "daemon/store/log.h"

#include "common/cursor.h"
#include "common/memory.h"

#define RANGE_SIZE_MAX (1ull << 56)

struct log {
	struct recording *recording;
	const struct stream_info *stream;
	struct entry *entry;

	uint8_t *block;
	uint32_t next_block;
	uint64_t earlier; /* the bytes in the blocks before this one */
	struct cursor in;

	const struct placed_event *placed, *placed_end;
	uint64_t clock, stamp, line, function; /* the last of each: entries hold differences from these */
	uint64_t bases[NEAR_BASES];
	uint64_t word; /* the blob of an entry that has a near value in its place */

	uint64_t cutoff, last_clock; /* no entry is given from these on */
	enum {
		WITHIN,
		AT_LAST_CLOCK,
		BEYOND,
		OVER
	} stage;	   /* where the reader is, with respect to those two */
	struct entry held; /* the first entry past `last_clock`, for log_next_beyond() */
};

uint64_t log_position(const struct log *log)
{
	return log->earlier + (log->in.next - log->block);
}

void entry_copy_blob(const struct entry *entry, void *to, size_t size)
{
	size_t given = MIN(size, entry->blob_size);

	if (size == sizeof(uint64_t)) { /* nearly always, and too short to be worth two calls */
		uint64_t word = 0;

		for (size_t i = given; i--;)
			word = word << 8 | entry->blob[i];
		memcpy(to, &word, sizeof(word));
	} else if (size) {
		memcpy(to, entry->blob, given);
		memset((uint8_t *)to + given, 0, size - given);
	}
}

static struct error *read_blob(struct log *log)
{
	TRY(cursor_varint(&log->in, &log->entry->blob_size));
	return cursor_view(&log->in, &log->entry->blob, log->entry->blob_size);
}

static inline struct error *read_near(struct log *log, uint64_t *value)
{
	const uint8_t *bytes;
	uint64_t coded = 0;

	TRY(cursor_view(&log->in, &bytes, 1));

	uint64_t *base = &log->bases[*bytes >> NEAR_LENGTH_BITS];
	unsigned length = *bytes & NEAR_LONGEST;
	if (likely(length < NEAR_LONGEST && cursor_left(&log->in) >= sizeof(coded))) {
		memcpy(&coded, log->in.next, sizeof(coded));
		coded &= (1ull << 8 * length) - 1;
		log->in.next += length;
	} else {
		TRY(cursor_bytes(&log->in, &coded, length + (length == NEAR_LONGEST)));
	}
	*value = *base += coded >> 1 ^ -(coded & 1);
	log->bases[0] = 0;
	return NULL;
}

static inline struct error *read_near_as_blob(struct log *log)
{
	log->entry->blob = (const uint8_t *)&log->word;
	log->entry->blob_size = sizeof(log->word);
	return read_near(log, &log->word);
}

static struct error *read_stamp(struct log *log)
{
	uint64_t increase;

	TRY(cursor_varint(&log->in, &increase));
	log->entry->event.stamp = log->stamp += increase;
	return NULL;
}

static struct error *read_refill(struct log *log, struct entry *entry)
{
	uint8_t mask;

	TRY(cursor_varint(&log->in, &entry->site));
	TRY(read_stamp(log));
	TRY(cursor_delta(&log->in, &log->line));
	TRY(cursor_bytes(&log->in, &mask, sizeof(mask)));
	if (log->line >= (MIRROR_SIZE + MIRROR_SLACK) / LINE_SIZE)
		return error_new(ERROR_FORMAT, "a refill is outside the mirror");
	entry->address = log->line;
	entry->detail = mask;
	return cursor_view(&log->in, &entry->blob, 8 * (size_t)__builtin_popcount(mask));
}

static struct error *read_atomic(struct log *log, struct entry *entry)
{
	struct event *event = &entry->event;

	*event = (struct event){ 0 };
	TRY(cursor_varint(&log->in, &entry->site));
	TRY(read_stamp(log));
	TRY(read_near(log, &event->object));
	TRY(cursor_varint(&log->in, &event->operands[0]));
	TRY(cursor_varint(&log->in, &event->operands[1]));
	event->kind = event->operands[0] ? EVENT_ATOMIC : EVENT_FENCE;
	if (event->operands[1] & ATOMIC_READS)
		return event->operands[0] <= sizeof(log->word) ? read_near_as_blob(log) : read_blob(log);
	entry->blob = log->in.next;
	entry->blob_size = 0;
	return NULL;
}

static struct error *read_return(struct log *log, struct entry *entry)
{
	uint16_t check;

	TRY(cursor_varint(&log->in, &entry->detail));
	TRY(cursor_bytes(&log->in, &check, sizeof(check)));
	entry->value = check;
	return read_blob(log);
}

static struct error *read_result(struct log *log, struct entry *entry)
{
	entry->kind = entry->kind == ENTRY_RESULT ? ENTRY_RETURN : ENTRY_RETURN_MODELLED;
	entry->detail = 0;
	entry->value = POSTLOG_UNCHECKED;
	return read_near_as_blob(log);
}

static struct error *read_range(struct log *log, struct entry *entry)
{
	TRY(read_near(log, &entry->address));
	TRY(cursor_varint(&log->in, &entry->size));
	if (entry->size >= RANGE_SIZE_MAX)
		return error_new(ERROR_FORMAT, "a range is larger than memory");
	if (entry->kind == ENTRY_COPY)
		return read_near(log, &entry->detail);
	return entry->kind == ENTRY_READ ? NULL : cursor_varint(&log->in, &entry->detail);
}

static struct error *read_unit(struct log *log, struct entry *entry)
{
	TRY(read_stamp(log));
	TRY(cursor_bytes(&log->in, &entry->address, sizeof(entry->address)));
	TRY(cursor_varint(&log->in, &entry->value));
	TRY(cursor_varint(&log->in, &entry->size));
	TRY(cursor_varint(&log->in, &entry->detail));
	return read_blob(log);
}

static struct error *read_resume(struct log *log, struct entry *entry)
{
	TRY(cursor_varint(&log->in, &entry->address));
	TRY(cursor_varint(&log->in, &entry->value));
	TRY(cursor_varint(&log->in, &entry->site));
	TRY(cursor_varint(&log->in, &entry->detail));
	return read_blob(log);
}

static struct error *read_event(struct log *log, struct entry *entry, unsigned kind)
{
	uint64_t count;

	entry->kind = ENTRY_EVENT;
	entry->is_from_kernel = false;
	entry->event = (struct event){ .kind = kind };
	TRY(read_stamp(log));
	TRY(read_near(log, &entry->event.object));
	TRY(cursor_varint(&log->in, &count));
	if (kind >= EVENT_KINDS || count > EVENT_OPERANDS)
		return error_new(ERROR_FORMAT, "an event is of no known kind");
	for (uint64_t i = 0; i < count; i++)
		TRY(cursor_varint(&log->in, &entry->event.operands[i]));
	return NULL;
}

static struct error *read_fields(struct log *log, struct entry *entry)
{
	switch (entry->kind) {
	case ENTRY_REFILL:
		return read_refill(log, entry);
	case ENTRY_VALUE:
		TRY(cursor_varint(&log->in, &entry->site));
		TRY(cursor_varint(&log->in, &entry->detail));
		return cursor_varint(&log->in, &entry->value);
	case ENTRY_ATOMIC:
		return read_atomic(log, entry);
	case ENTRY_CALLBACK:
		TRY(cursor_delta(&log->in, &log->function));
		entry->address = log->function;
		return read_blob(log);
	case ENTRY_RETURN:
	case ENTRY_RETURN_MODELLED:
		return read_return(log, entry);
	case ENTRY_RESULT:
	case ENTRY_RESULT_MODELLED:
		return read_result(log, entry);
	case ENTRY_LAND:
		TRY(cursor_varint(&log->in, &entry->site));
		TRY(cursor_varint(&log->in, &entry->detail));
		return read_blob(log);
	case ENTRY_READ:
	case ENTRY_WRITE:
	case ENTRY_COPY:
		return read_range(log, entry);
	case ENTRY_FLOAT_MODE:
		return cursor_varint(&log->in, &entry->detail);
	case ENTRY_RESET:
		return read_stamp(log);
	case ENTRY_EPOCH:
		TRY(read_stamp(log));
		return cursor_varint(&log->in, &entry->address);
	case ENTRY_RESUME:
		return read_resume(log, entry);
	case ENTRY_UNIT:
		return read_unit(log, entry);
	default:
		return read_event(log, entry, entry->kind - ENTRY_EVENT);
	}
}

static struct error *read_entry(struct log *log, struct entry *entry)
{
	uint8_t head = *log->in.next++;
	uint64_t ticks = 0;

	entry->kind = head & ~ENTRY_HAS_TICKS;
	if (unlikely(entry->kind == ENTRY_EPOCH || entry->kind == ENTRY_RESET)) {
		log->clock = log->stamp = log->line = log->function = 0;
		memset(log->bases, 0, sizeof(log->bases));
	}
	if (head & ENTRY_HAS_TICKS)
		TRY(cursor_varint(&log->in, &ticks));
	if (__builtin_add_overflow(log->clock, ticks, &log->clock))
		return error_new(ERROR_FORMAT, "the clock runs backwards");
	entry->clock = log->clock;
	return read_fields(log, entry);
}

static _noinline_ struct error *next_block(struct log *log)
{
	_cleanup_free_ uint8_t *block = NULL;
	size_t size = 0;

	log->earlier = log_position(log);
	free(TAKE_PTR(log->block));
	log->in = cursor_over(NULL, 0);
	TRY(recording_log_block(log->recording, log->stream->id, log->next_block++, &block, &size));

	/* A checkpoint may hold the log, so its block must be in the same heap. */
	log->block = xmemdup(block, size);
	log->in = cursor_over(log->block, size);
	return NULL;
}

static void take_placed_event(struct log *log, struct entry *entry)
{
	entry->kind = ENTRY_EVENT;
	entry->is_from_kernel = true;
	entry->clock = MAX(log->placed->clock, log->clock);
	entry->event = log->placed++->event;
}

static inline struct error *read_next(struct log *log)
{
	struct entry *entry = log->entry;

	if (unlikely(log->placed < log->placed_end) && log->placed->position <= log_position(log)) {
		take_placed_event(log, entry);
		return NULL;
	}
	while (unlikely(!cursor_left(&log->in))) {
		if (log->next_block >= log->stream->blocks) {
			entry->kind = ENTRY_END;
			entry->clock = MAX(MAX(entry->clock, log->clock), log->stream->clock);
			return NULL;
		}
		TRY(next_block(log));
	}

	struct error *error = read_entry(log, entry);
	if (unlikely(error))
		return error_wrap(error, "the log of thread %d is damaged at byte %ju", log->stream->tid,
				  (uintmax_t)log_position(log));
	return NULL;
}

/*
 * In the log of a thread that was still running, whether the entry comes after the clock that it had published. That
 * includes an atomic operation or a refill in the last tick, as what follows may depend on other threads' lost entries.
 */
static bool is_beyond_clock(const struct log *log, const struct entry *entry)
{
	return entry->clock > log->last_clock ||
	       (entry->clock == log->last_clock &&
		(entry->kind == ENTRY_ATOMIC || (entry->kind == ENTRY_REFILL && entry->site != SITE_OUTSIDE)));
}

static void check_end(struct log *log, struct entry *entry, uint64_t last_given)
{
	if (entry->kind == ENTRY_END) {
		log->stage = OVER;
	} else if (entry->event.stamp > log->cutoff) {
		log->stage = OVER;
		entry->kind = ENTRY_END;
	} else if (log->stage == WITHIN && is_beyond_clock(log, entry)) {
		log->stage = AT_LAST_CLOCK;
		log->held = *entry;
		entry->kind = ENTRY_END;
		entry->clock = MAX(last_given, log->last_clock);
	}
}

_flatten_ struct error *log_next(struct log *log)
{
	struct entry *entry = log->entry;
	uint64_t last_given = entry->clock;

	TRY(read_next(log));
	if (unlikely(entry->clock >= log->last_clock || entry->event.stamp > log->cutoff))
		check_end(log, entry, last_given);
	return NULL;
}

bool log_goes_on(const struct log *log)
{
	return log->stage == AT_LAST_CLOCK || log->stage == BEYOND;
}

struct error *log_next_beyond(struct log *log)
{
	if (TAKE(log->stage, BEYOND) == AT_LAST_CLOCK) {
		*log->entry = log->held;
		return NULL;
	}
	TRY(read_next(log));
	check_end(log, log->entry, 0);
	return NULL;
}

struct error *log_open(struct log **out, struct recording *recording, const struct stream_info *stream,
		       struct entry *entry)
{
	_cleanup_(log_freep) struct log *log = NEW(struct log);
	size_t count;

	*log = (struct log){ .recording = recording, .stream = stream, .entry = entry };
	log->cutoff = (stream->kind == STREAM_PROCESS ? 0 : recording_summary(recording)->cutoff) ?: UINT64_MAX;
	log->last_clock =
		stream->state == STREAM_RUNNING && stream->kind != STREAM_PROCESS ? stream->clock : UINT64_MAX;
	*entry = (struct entry){ 0 };
	TRY(recording_placed_events(recording, stream->id, &log->placed, &count));
	log->placed_end = count ? log->placed + count : log->placed;
	TRY(log_next(log));

	*out = TAKE_PTR(log);
	return NULL;
}

void log_free(struct log *log)
{
	free(log->block);
	free(log);
}
