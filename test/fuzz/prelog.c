/*
 * Fuzzes the decoder of prelogs, and the order with the events that come of them. The input is a run of logs, each a
 * byte of settings, a byte of length and the entries. They go to the threads of two processes.
 *
 * The three functions that the decoder asks of a recording are defined here, so that a run writes no file.
 */
#include "common/memory.h"
#include "daemon/order/order.h"
#include "daemon/store/log.h"
#include "test/fuzz/fuzz.h"

#define THREADS 4
#define SETTING_IS_RUNNING 4
#define SETTING_HAS_CUTOFF 8
#define SETTING_HAS_FUTEX 16

struct recording {
	struct recording_summary summary;
	struct cursor block;
	bool has_futex;
};

const struct recording_summary *recording_summary(const struct recording *recording)
{
	return &recording->summary;
}

struct error *recording_placed_events(struct recording *recording, _unused_ uint32_t stream,
				      const struct placed_event **events, size_t *count)
{
	static const struct placed_event futex = { 6, 2, { .kind = EVENT_FUTEX_WAIT, .stamp = 9, .object = 64 } };

	*events = &futex;
	*count = recording->has_futex;
	return NULL;
}

struct error *recording_log_block(struct recording *recording, _unused_ uint32_t stream, _unused_ uint32_t index,
				  uint8_t **bytes, size_t *size)
{
	*size = cursor_left(&recording->block);
	*bytes = xmemdup(recording->block.next, *size);
	return NULL;
}

/* Reads what replay would read, for the sanitizers to check. */
static void use_entry(const struct entry *entry, struct order *order, struct order_thread *thread)
{
	uint8_t copy[BLOB_MAX];

	switch (entry->kind) {
	case ENTRY_REFILL:
		REQUIRE(entry->address * LINE_SIZE < MIRROR_SIZE + MIRROR_SLACK);
		memcpy(copy, entry->blob, 8 * (size_t)__builtin_popcountll(entry->detail));
		break;
	case ENTRY_ATOMIC:
	case ENTRY_EVENT:
		REQUIRE(event_name(entry->event.kind));
		order_apply(order, thread, &entry->event);
		break;
	case ENTRY_CALLBACK:
	case ENTRY_RETURN:
	case ENTRY_RETURN_MODELLED:
	case ENTRY_LAND:
	case ENTRY_UNIT:
	case ENTRY_RESUME:
		entry_copy_blob(entry, copy, sizeof(uint64_t));
		entry_copy_blob(entry, copy, sizeof(copy));
		break;
	default:
		break;
	}
}

static struct error *read_log(struct cursor block, unsigned settings, struct order *order, struct order_thread *thread)
{
	struct recording recording = { { .cutoff = settings & SETTING_HAS_CUTOFF ? 100 : 0 },
				       block,
				       settings & SETTING_HAS_FUTEX };
	struct stream_info stream = { 3, STREAM_THREAD, .clock = 20, .blocks = 1,
				      .state = settings & SETTING_IS_RUNNING ? STREAM_RUNNING : STREAM_ENDED };
	_cleanup_(log_freep) struct log *log = NULL;
	struct entry entry;

	TRY(log_open(&log, &recording, &stream, &entry));
	while (entry.kind != ENTRY_END) {
		use_entry(&entry, order, thread);
		TRY(log_next(log));
	}
	while (log_goes_on(log)) {
		TRY(log_next_beyond(log));
		use_entry(&entry, order, thread);
	}
	REQUIRE(log_position(log) <= cursor_left(&block));
	return NULL;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	_cleanup_(order_freep) struct order *order = order_new();
	struct order_thread *threads[THREADS];
	struct cursor in = cursor_over(data, size);

	for (uint32_t i = 0; i < THREADS; i++) {
		uint32_t process = 1 + i / 2;

		if (i % 2 == 0)
			order_add_process(order, process, (int32_t)i + 1, process - 1);
		threads[i] = order_add_thread(order, process, (int32_t)i + 1);
		order_apply(order, threads[i], &(struct event){ .kind = EVENT_THREAD_START, .operands = { i + 1 } });
	}
	while (cursor_left(&in)) {
		unsigned settings = take_number(&in, 1);
		size_t length = take_number(&in, 1);

		error_free(read_log(take_bytes(&in, length), settings, order, threads[settings % THREADS]));
	}
	return 0;
}
