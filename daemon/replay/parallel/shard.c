/* The observers that write an access log. */
#include "daemon/replay/parallel/shard.h"

#include "daemon/replay/replay_private.h"

#define WORD 8

/* A longer access is one record, and passes the filter by. */
#define FILTERED_SIZE_MAX 64

/* After a larger allocation, a new round costs less than taking the block out of the filter. */
#define UNFILTERED_SIZE_MAX 1024

/* A chunk is passed on after so many ticks even if it is not full, as other logs may be waiting for its stamps.
 */
#define ACCESS_CHUNK_TICKS (1 << 18)

/* At `end` there is still room for a record, and for NOTE_LAST. */
struct log_cursor {
	uint64_t *next, *end;
};

__attribute__((used)) static struct log_cursor log_cursor;

static struct {
	const uint8_t *owners;
	uint8_t number;
	chunk_changer *change;
	struct access_chunk *chunk;
	struct log_cursor own_cursor; /* while it writes what nobody reads */
	bool is_discarding;
	bool has_met_assembly;
	const struct thread *thread; /* of the last record */
	uint64_t stamp;
	uint64_t total;	       /* the bytes of log to replay, once a chunk has been passed on */
	uint64_t clock, ticks; /* as the stream last passed a stamp, and since the chunk was started */
} state;

static struct log_cursor cursor_over_words(uint64_t *words, size_t count)
{
	return (struct log_cursor){ words, words + count - RECORD_WORDS_MAX - 1 };
}

/* The hooks of a scan, which are written in assembly below. */
void shard_load(uint64_t address, uint64_t site_and_size);
void shard_store(uint64_t address, uint64_t site_and_size);

static void discard(void)
{
	static uint64_t waste[512];

	if (!TAKE(state.is_discarding, true))
		state.own_cursor = log_cursor;
	log_cursor = cursor_over_words(waste, COUNT_OF(waste));
}

static void keep_access_log(void)
{
	if (TAKE(state.is_discarding, false))
		log_cursor = state.own_cursor;
}

static void finish_chunk(uint64_t bound)
{
	*log_cursor.next = record_head(RECORD_NOTE, NOTE_LAST);
	state.chunk->bound = bound;
}

static void start_chunk(struct access_chunk *chunk)
{
	state.chunk = chunk;
	state.ticks = 0;
	log_cursor = cursor_over_words(chunk->words, ACCESS_CHUNK_WORDS);
}

/* Call it only once each stamp that the stream has passed is on the access log. */
static _noinline_ void change_chunk(void)
{
	if (state.is_discarding)
		return discard();
	replay_measure(&state.chunk->done, &state.chunk->total);
	state.total = state.chunk->total;
	finish_chunk(MIN(replay_next_stamp(), record_number(UINT64_MAX)));
	start_chunk(state.change(state.chunk));
}

/* Each record is followed by this, so that there is always room for the next. */
static inline void end_record(uint64_t *end)
{
	log_cursor.next = end;
	if (unlikely(end >= log_cursor.end))
		change_chunk();
}

static inline void put(uint64_t word)
{
	*log_cursor.next = word;
	end_record(log_cursor.next + 1);
}

static inline uint64_t *filter_entry(int table, uint64_t word)
{
	return (uint64_t *)(now.mirror + table + word % FILTER_TABLE_SIZE);
}

static void start_round(void)
{
	now.round += 1ull << ROUND_SHIFT;
	if (unlikely(!now.round)) {
		memset(now.mirror - FILTER_SIZE, 0, FILTER_SIZE);
		start_round();
	}
}

static inline void note_access(uint64_t address, uint64_t size, enum record_kind kind)
{
	if (unlikely(address & ADDRESS_PRIVATE) || !size)
		return;
	if (size > FILTERED_SIZE_MAX) {
		log_cursor.next[0] = record_head(RECORD_RANGE, size << 1 | kind);
		log_cursor.next[1] = address;
		return end_record(log_cursor.next + 2);
	}
	for (uint64_t word = ALIGN_DOWN(address, WORD); word < address + size; word += WORD) {
		uint64_t key = word | now.round;

		if (TAKE(*filter_entry(kind == RECORD_WRITE ? FILTER_WRITES : FILTER_READS, word), key) == key)
			continue;
		*filter_entry(FILTER_READS, word) = key;
		put(word | kind);
	}
}

static void on_read(_unused_ void *context, const struct access *access)
{
	note_access(access->address, access->size, RECORD_READ);
}

static void on_write(_unused_ void *context, const struct access *access)
{
	note_access(access->address, access->size, RECORD_WRITE);
}

__attribute__((used)) static void report_slowly(uint64_t address, uint64_t site_and_size, bool is_write)
{
	if (state.is_discarding)
		discard();
	if (is_write)
		replay_store(site_and_size >> 8, address, (uint8_t)site_and_size);
	else
		replay_load(site_and_size >> 8, address, (uint8_t)site_and_size);
}

#define TEXT_OF(macro) TEXT_OF_(macro)
#define TEXT_OF_(text) #text
#define NOW_DUE 8
#define NOW_MIRROR 16
#define NOW_ROUND 24

_Static_assert(offsetof(struct registers, clock) == 0 && offsetof(struct registers, due) == NOW_DUE &&
		       offsetof(struct registers, mirror) == NOW_MIRROR &&
		       offsetof(struct registers, round) == NOW_ROUND && RECORD_READ == 0 && RECORD_WRITE == 1,
	       "the assembly knows these");

/* As note_access() does, for an access inside one word, when the clock is not due and the chunk has room. */
/* clang-format off */
__asm__(".macro shard_access name, is_write\n"
	".globl \\name\n"
	".type \\name, @function\n"
	".p2align 4\n"
	"\\name:\n"
	"mov now(%rip), %r11\n"
	"cmp now+" TEXT_OF(NOW_DUE) "(%rip), %r11\n"
	"je 1f\n"
	"mov %edi, %r11d\n"
	"and $7, %r11d\n"
	"add %sil, %r11b\n"
	"cmp $8, %r11b\n"
	"ja 1f\n"
	"mov log_cursor(%rip), %r11\n"
	"add $8, %r11\n"
	"cmp log_cursor+8(%rip), %r11\n"
	"jae 1f\n"
	"mov %r11, log_cursor(%rip)\n"
	"push %rdi\n"
	"and $-8, %rdi\n"
	"add $\\is_write, %rdi\n"
	"mov %rdi, -8(%r11)\n"
	"sub $\\is_write, %rdi\n"
	"mov %edi, %r11d\n"
	"and $" TEXT_OF(FILTER_TABLE_SIZE) " - 1, %r11d\n"
	"add now+" TEXT_OF(NOW_MIRROR) "(%rip), %r11\n"
	"or now+" TEXT_OF(NOW_ROUND) "(%rip), %rdi\n"
	"mov %rdi, " TEXT_OF(FILTER_READS) "(%r11)\n"
	".if \\is_write\n"
	"mov %rdi, " TEXT_OF(FILTER_WRITES) "(%r11)\n"
	".endif\n"
	"pop %rdi\n"
	"ret\n"
	"1:\n"
	".irp register, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11\n"
	"push %\\register\n"
	".endr\n"
	"mov $\\is_write, %edx\n"
	"call report_slowly\n"
	".irp register, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax\n"
	"pop %\\register\n"
	".endr\n"
	"ret\n"
	".size \\name, . - \\name\n"
	".endm\n"
	".pushsection .text\n"
	"shard_access shard_load, 0\n"
	"shard_access shard_store, 1\n"
	".popsection");
/* clang-format on */

static void unfilter(uint64_t address, uint64_t size)
{
	if (size > UNFILTERED_SIZE_MAX)
		return start_round();
	for (uint64_t word = ALIGN_DOWN(address, WORD); word < address + size; word += WORD)
		*filter_entry(FILTER_READS, word) = *filter_entry(FILTER_WRITES, word) = 0;
}

static bool is_relaxed(const struct event *event)
{
	return event->kind == EVENT_ATOMIC && !(event->operands[1] & (ATOMIC_ACQUIRES | ATOMIC_RELEASES));
}

static void on_event(_unused_ void *context, const struct event *event, _unused_ bool has_learned)
{
	const uint64_t *operands = event->operands;
	unsigned count = operands[3] ? 4 : operands[2] ? 3 : operands[1] ? 2 : 1;

	if (event->kind == EVENT_ALLOCATE)
		unfilter(event->object, operands[0]);
	else if (event->kind != EVENT_FREE && !is_relaxed(event))
		start_round();

	log_cursor.next[0] = record_head(RECORD_EVENT, event->kind << 3 | count);
	log_cursor.next[1] = event->stamp;
	log_cursor.next[2] = event->object;
	memcpy(log_cursor.next + 3, operands, sizeof(event->operands));
	end_record(log_cursor.next + 3 + count);
}

static bool is_own(const struct thread *thread)
{
	return !state.owners || state.owners[thread->number - 1] == state.number;
}

static void on_stamp(_unused_ void *context)
{
	if (state.is_discarding || replay_stamp() == state.stamp)
		return;
	state.ticks += now.clock - TAKE(state.clock, now.clock);
	put(record_head(RECORD_STAMP, state.stamp = replay_stamp()));
	if (unlikely(state.ticks > ACCESS_CHUNK_TICKS))
		change_chunk();
}

static void on_turn(void *context)
{
	/* A handler has a filter of its own, and may have ended the thread's segment. */
	if (TAKE(now.thread->data, now.stream) != now.stream || !now.round)
		start_round();
	if (!is_own(now.thread))
		return discard();
	keep_access_log();
	state.clock = now.clock;
	on_stamp(context);
	if (TAKE(state.thread, now.thread) != now.thread)
		put(record_head(RECORD_THREAD, now.thread->number));
}

static void on_fork(_unused_ void *context, struct thread *child)
{
	log_cursor.next[0] = record_head(RECORD_NOTE, NOTE_CHILD);
	log_cursor.next[1] = child->number;
	end_record(log_cursor.next + 2);
}

static void on_assembly(_unused_ void *context)
{
	if (!state.is_discarding && !TAKE(state.has_met_assembly, true))
		put(record_head(RECORD_NOTE, NOTE_ASSEMBLY));
}

/* The library's work is shown at its caller. */
static const struct frame *shown_frame(void)
{
	const struct frame *frame = now.frame;

	while (frame && frame->function->is_library)
		frame = frame->parent;
	return frame ?: now.frame;
}

static void on_end(_unused_ void *context, enum ending ending)
{
	const struct frame *frame = shown_frame();
	size_t count;

	log_cursor.next[0] = record_head(RECORD_NOTE, NOTE_END);
	log_cursor.next[1] = ending;
	log_cursor.next[2] = replay_stream() - recording_streams(replay_code()->recording, &count);
	log_cursor.next[3] = frame ? frame->function->first_id + frame->site : 0;
	end_record(log_cursor.next + 4);
}

/* A shard replays its own threads, and those that lead to their forks. A parent has a lower number than its child. */
static bool *find_needed(const struct replay *replay)
{
	bool *is_needed = xcalloc(replay->threads.count, sizeof(bool));

	for (size_t i = replay->threads.count; i--;) {
		const struct thread *thread = replay->threads.items[i];

		is_needed[i] |= is_own(thread);
		if (is_needed[i] && thread->forker)
			is_needed[thread->forker->number - 1] = true;
	}
	return is_needed;
}

void shard_discard_access_log(void)
{
	hooks.scan_load = shard_load;
	hooks.scan_store = shard_store;
	discard();
}

struct error *shard_run(struct replay *replay, const uint8_t *owners, uint8_t number, chunk_changer *change,
			struct access_chunk **last)
{
	static const struct memory_observer on_memory = { .read = on_read, .write = on_write };
	static const struct sync_observer on_sync = { .ordered = on_event, .fork = on_fork, .assembly = on_assembly };
	static const struct stream_observer on_streams = { on_turn, on_stamp, on_end };

	shard_discard_access_log();
	state = (typeof(state)){ owners, number, change };
	threads_restart(replay, ORDERING_NONE);

	_cleanup_free_ bool *is_needed = find_needed(replay);
	struct replay_options options = { VARIANT_SCAN, ORDERING_NONE, is_needed };

	OBSERVE(&options, memory, &on_memory, NULL);
	OBSERVE(&options, sync, &on_sync, NULL);
	OBSERVE(&options, streams, &on_streams, NULL);
	start_chunk(change(NULL));

	struct error *error = replay_run(replay, &options);
	keep_access_log();
	state.chunk->done = state.chunk->total = state.total;
	finish_chunk(UINT64_MAX);
	*last = state.chunk;
	return error;
}
