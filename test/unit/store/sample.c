/* Writes the sample, and reads any recording with each function that the store has for that. */
#include "test/unit/store/sample.h"

#include "common/checksum.h"
#include "common/map.h"
#include "daemon/store/writer.h"

#define PACKAGE_HASH 0xfedcba9876543210
#define SOURCE_PATH "/src/a.c"
#define BLOCK_BYTES_PER_ROW 16

static struct error *write_prepared(struct writer *writer, unsigned rows, unsigned seed)
{
	size_t size = rows * BLOCK_BYTES_PER_ROW;
	_cleanup_free_ uint64_t *noise = xcalloc(size, 1);

	for (size_t i = 0; i < size / sizeof(*noise); i++)
		noise[i] = checksum((uint64_t[]){ seed, i }, 2 * sizeof(uint64_t));
	TRY(writer_add_stream(writer, &(struct stream_info){ 1, STREAM_PROCESS, .state = STREAM_ENDED, .name = "a" }));
	TRY(writer_add_stream(writer, &(struct stream_info){ 2, STREAM_THREAD, 1, .state = STREAM_OPEN, .blocks = 2 }));
	TRY(writer_add_block(writer, 2, 0, noise, size));
	TRY(writer_add_block(writer, 2, 1, "second", strlen("second")));
	TRY(writer_add_package(writer, PACKAGE_HASH, "bitcode", strlen("bitcode")));
	TRY(writer_add_source(writer, SOURCE_PATH, "int a;\n", strlen("int a;\n")));
	for (unsigned i = 0; i < rows; i++) {
		TRY(writer_add_mapping(writer, 1 + i % 2, &(struct shared_mapping){ 4096 * i, 4096, 3, seed, 0 }));
		TRY(writer_add_placed_event(writer, 2,
					    &(struct placed_event){ i, seed, { .kind = EVENT_FUTEX_WAKE } }));
		TRY(writer_add_kernel_event(writer, &(struct kernel_event){ i % PROBE_KINDS, .stream = 2, .end = i,
									    .object = seed, .text = "/bin/a" }));
	}
	return writer_add_limit(writer, "seed", "Its seed is %u.", seed);
}

static struct error *write_samples(struct writer *writer, unsigned rows, unsigned seed)
{
	TRY(writer_add_module(writer, 1, &(struct sampled_module){ "/bin/a", "no hint" }));
	TRY(writer_add_module_file(writer, 1, PART_BINARY, "binary", strlen("binary")));
	TRY(writer_add_loading(writer, &(struct sampled_loading){ 1, 1, seed }));
	TRY(writer_add_waiter(writer, &(struct sampled_waiter){ 1, 40, 41, 1, 1, seed }));
	TRY(writer_add_task(writer, &(struct sampled_task){ 40, 41, "task" }));
	for (unsigned i = 0; i < rows; i++) {
		struct sample seen = { .stamp = 10 * i + 1, .location = seed, .frame = 1, .size = 4 };

		TRY(writer_add_frame(writer, i + 1, &(struct sampled_frame){ i, 1, seed }));
		TRY(writer_add_window(
			writer,
			&(struct sampled_window){ .start = 10 * i, .end = 10 * i + 5, .samples = &seen, .count = 1 }));
	}
	return NULL;
}

struct error *sample_write(const char *path, unsigned rows, unsigned seed)
{
	_cleanup_(writer_freep) struct writer *writer = NULL;

	TRY(writer_new(&writer, path));
	TRY(write_prepared(writer, rows, seed));
	TRY(write_samples(writer, rows, seed));
	return writer_commit(writer, &(struct recording_summary){ .end = 1000, .command_pid = 40, .command = "a" });
}

static void add_bytes(uint64_t *digest, const void *bytes, size_t size)
{
	*digest = hash_mix(*digest, checksum(bytes, size));
}

static void add_text(uint64_t *digest, const char *text)
{
	add_bytes(digest, text, text ? strlen(text) : 0);
}

#define ADD_NUMBERS(digest, ...) add_bytes(digest, (uint64_t[]){ __VA_ARGS__ }, sizeof((uint64_t[]){ __VA_ARGS__ }))

static struct error *read_stream(struct recording *recording, const struct stream_info *stream, uint64_t *digest)
{
	const struct placed_event *placed;
	size_t count;
	const struct shared_mapping *mappings = recording_mappings(recording, stream->id, &count);

	add_bytes(digest, mappings, count * sizeof(*mappings));
	add_text(digest, stream->name);
	ADD_NUMBERS(digest, stream->id, stream->kind, stream->process, stream->parent, stream->pid, stream->tid,
		    stream->start, stream->clock, stream->state, stream->fatal.number, stream->log_bytes);
	TRY(recording_placed_events(recording, stream->id, &placed, &count));
	for (size_t i = 0; i < count; i++)
		ADD_NUMBERS(digest, placed[i].position, placed[i].clock, placed[i].event.kind, placed[i].event.stamp);
	for (uint32_t i = 0; i < stream->blocks; i++) {
		_cleanup_free_ uint8_t *bytes = NULL;

		TRY(recording_log_block(recording, stream->id, i, &bytes, &count));
		add_bytes(digest, bytes, count);
	}
	return NULL;
}

static struct error *read_kernel_events(struct recording *recording, uint64_t *digest)
{
	const struct kernel_event *events;
	uint64_t counts[PROBE_KINDS];
	size_t count;

	TRY(recording_count_kernel_events(recording, counts));
	add_bytes(digest, counts, sizeof(counts));
	TRY(recording_kernel_events(recording, ALL_KERNEL_EVENTS, &events, &count));
	for (size_t i = 0; i < count; i++) {
		_cleanup_free_ char *detail = kernel_event_detail(&events[i]);

		add_text(digest, kernel_event_name(events[i].kind));
		add_text(digest, detail);
		ADD_NUMBERS(digest, events[i].pid, events[i].stream, events[i].end, events[i].object,
			    kernel_event_hands_over(&events[i]));
	}
	return NULL;
}

/* It follows each reference, as the analyses do without a check. */
static struct error *read_samples(struct recording *recording, uint64_t *digest)
{
	_cleanup_(sample_set_clear) struct sample_set set = { 0 };
	_cleanup_free_ uint8_t *file = NULL;
	size_t size = 0;

	TRY(sample_set_read(&set, recording));
	TRY(sample_set_read_windows(&set, recording));
	ARRAY_FOREACH(loading, set.loadings)
		add_text(digest, set.modules.items[loading->module - 1].path);
	ARRAY_FOREACH(task, set.tasks)
		add_text(digest, task->name);
	ARRAY_FOREACH(frame, set.frames) {
		add_text(digest, frame->module ? set.modules.items[frame->module - 1].hint : NULL);
		ADD_NUMBERS(digest, frame->address, frame->caller ? set.frames.items[frame->caller - 1].address : 0);
	}
	ARRAY_FOREACH(waiter, set.waiters)
		ADD_NUMBERS(digest, waiter->mutex, waiter->frame ? set.frames.items[waiter->frame - 1].address : 0);
	ARRAY_FOREACH(window, set.windows)
		add_bytes(digest, window->samples, window->count * sizeof(*window->samples));
	TRY(sample_set_read_file(recording, 1, PART_BINARY, &file, &size));
	add_bytes(digest, file, size);
	return NULL;
}

struct error *sample_read(const char *path, uint64_t *digest)
{
	_cleanup_(recording_freep) struct recording *recording = NULL;
	const void *package;
	size_t count;

	TRY(recording_open(&recording, path));
	*digest = recording_summary(recording)->end;
	add_text(digest, recording_summary(recording)->command);
	ARRAY_FOREACH(limit, *recording_limit_list(recording)) {
		add_text(digest, limit->code);
		add_text(digest, limit->sentence);
	}

	const struct stream_info *streams = recording_streams(recording, &count);

	for (size_t i = 0; i < count; i++)
		TRY(read_stream(recording, &streams[i], digest));
	TRY(read_kernel_events(recording, digest));
	TRY(read_samples(recording, digest));
	add_text(digest, recording_source(recording, SOURCE_PATH, &count));
	TRY(recording_package(recording, PACKAGE_HASH, &package, &count));
	add_bytes(digest, package, count);
	return recording_check_reads(recording);
}
