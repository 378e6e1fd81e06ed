/* The index's file, and looking things up in it. A file is written once, and its header last. */
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "daemon/replay/codegen/jit.h"
#include "daemon/timeline/checkpoint.h"
#include "daemon/timeline/index_private.h"
#include "daemon/timeline/prepare.h"
#include "daemon/worker/cache.h"

#define READ_SIZE (256 << 10)

struct header {
	uint64_t checksum; /* of all the rest of the file */
	uint64_t size;

	/* The figures that benchmarks report. They must stay here. */
	uint64_t statements, steps, graph_bytes;

	uint64_t fingerprint;
	struct blob_ref intervals, crashes, limits, graph, natives;
};

static struct contents contents;
static struct header header;
static uint64_t interval_steps;

static uint64_t checksum_of_file(int fd, const struct header *head)
{
	_cleanup_free_ uint8_t *bytes = xcalloc(READ_SIZE, 1);
	uint64_t sum = checksum(&head->size, sizeof(*head) - sizeof(head->checksum));

	for (uint64_t at = sizeof(*head); at < head->size; at += READ_SIZE) {
		size_t size = MIN(READ_SIZE, head->size - at);

		if (pread(fd, bytes, size, (off_t)at) != (ssize_t)size)
			return ~head->checksum;
		sum = hash_mix(sum, checksum(bytes, size));
	}
	return sum;
}

static bool read_header(int fd)
{
	struct header found;

	if (pread(fd, &found, sizeof(found), 0) != sizeof(found) || !found.size ||
	    checksum_of_file(fd, &found) != found.checksum)
		return false;
	header = found;
	return true;
}

/* While another worker builds the file, this one builds an index of its own: that takes no longer than waiting may. */
static void open_file(void)
{
	_cleanup_close_ int fd = cache_open_index(O_RDWR | O_CREAT);

	if (fd < 0)
		fd = cache_open_index(O_RDONLY);
	if (!read_header(fd) && (flock(fd, LOCK_EX | LOCK_NB) < 0 || (!read_header(fd) && ftruncate(fd, 0) < 0)))
		return;
	contents.store.file = (struct part){ TAKE_FD(fd), header.size, header.size ?: sizeof(header) };
	contents.store.file_capacity = cache_capacity();
}

struct error *index_prepare(void)
{
	const char *given = getenv(INTERVAL_VARIABLE);
	char *end;

	if (given && (!(interval_steps = strtoull(given, &end, 10)) || *end || interval_steps >= ROOT_STEP))
		return error_new(ERROR_USAGE, INTERVAL_VARIABLE " is a number of steps, not `%s`", given);
	open_file();
	return NULL;
}

static struct blob_ref save_natives(void)
{
	_cleanup_array_ ARRAY(char) bytes = { 0 };
	size_t count;
	const struct native *const *natives = jit_installed(VARIANT_STEPS, &count);

	for (size_t i = 0; i < count; i++) {
		ARRAY_RESERVE(bytes, bytes.count + natives[i]->size);
		memcpy(bytes.items + bytes.count, natives[i], natives[i]->size);
		bytes.count += natives[i]->size;
	}
	return BLOB_PUT_ARRAY(&contents.store, bytes);
}

static uint64_t count_statements(void)
{
	uint64_t count = 0;

	for (size_t i = 0; i < index_interval_count(); i++) {
		const activity_list *activities = index_activities(i);

		ARRAY_FOREACH(activity, *activities)
			count += activity->site == ACTIVITY_LEARNED ? 0 : activity->count;
	}
	return count;
}

static void save(void)
{
	struct blob_store *store = &contents.store;

	if (!blob_store_flush(store))
		return;
	header = (struct header){ .statements = count_statements(),
				  .steps = trace_length(contents.trace),
				  .graph_bytes = trace_size(contents.trace),
				  .fingerprint = inquiry.code->fingerprint };
	header.intervals = BLOB_PUT_ARRAY(store, contents.intervals);
	header.crashes = BLOB_PUT_ARRAY(store, contents.crashes);
	header.limits = BLOB_PUT_ARRAY(store, contents.limits);
	header.graph = trace_save(contents.trace);
	header.natives = save_natives();
	if (!blob_store_flush(store))
		return;
	header.size = blob_store_size(store);
	header.checksum = checksum_of_file(store->file.fd, &header);
	store->file.is_full = pwrite(store->file.fd, &header, sizeof(header), 0) < 0;
}

/* The stacks in the checkpoints return into this code. */
static struct error *load_natives(void)
{
	static ARRAY(char) bytes;

	BLOB_GET_ARRAY(&contents.store, header.natives, bytes);
	for (size_t at = 0; at < bytes.count; at += ((const struct native *)(bytes.items + at))->size)
		TRY(jit_install((const struct native *)(bytes.items + at), VARIANT_STEPS));
	return NULL;
}

static struct error *load(void)
{
	BLOB_GET_ARRAY(&contents.store, header.intervals, contents.intervals);
	BLOB_GET_ARRAY(&contents.store, header.crashes, contents.crashes);
	BLOB_GET_ARRAY(&contents.store, header.limits, contents.limits);
	trace_load(contents.trace, header.graph, header.steps);
	for (size_t at = 0; at < contents.limits.count; at += strlen(contents.limits.items + at) + 1) {
		const char *code = contents.limits.items + at;

		at += strlen(code) + 1;
		limit_add(&inquiry.query->limits, code, "%s", contents.limits.items + at);
	}
	return error_wrap(load_natives(), "cannot load the code in the index");
}

struct error *index_open(struct tracer **out)
{
	*out = &contents.tracer;
	contents.trace = trace_new(&contents.store, 0);
	if (header.size && header.fingerprint == inquiry.code->fingerprint) {
		TRY(load());
	} else {
		/* A whole file is not locked, as it is only read. Two workers that added to it would mix their pieces.
		 */
		if (header.size)
			contents.store.file = (struct part){ 0 };
		tracer_init(&contents.tracer, &contents.racy);
		TRY(index_build(&contents, interval_steps));
		save();
	}
	tracer_init(&contents.tracer, &contents.racy);
	contents.tracer.trace = contents.trace;
	return index_restore(0);
}

size_t index_interval_count(void)
{
	return contents.intervals.count - 1;
}

uint64_t index_steps_before(size_t interval)
{
	return contents.intervals.items[interval].steps;
}

size_t index_interval_of(uint64_t step)
{
	size_t interval = ARRAY_FLOOR(contents.intervals, steps, step - !!step) - contents.intervals.items;

	return MIN(interval, index_interval_count() - 1);
}

size_t index_interval_of_crash(const struct stream_info *stream)
{
	ARRAY_FOREACH(crash, contents.crashes)
		if (crash->stream == stream->id)
			return crash->interval;
	return NO_INTERVAL;
}

const activity_list *index_activities(size_t interval)
{
	static activity_list activities;

	BLOB_GET_ARRAY(&contents.store, contents.intervals.items[interval].activities, activities);
	return &activities;
}

const bool *index_sites(size_t interval)
{
	static ARRAY(bool) flags;

	BLOB_GET_ARRAY(&contents.store, contents.intervals.items[interval].sites, flags);
	return flags.items;
}

bool index_touches(size_t interval, location start, uint64_t size)
{
	static range_list touched;
	static size_t loaded = NO_INTERVAL;

	if (TAKE(loaded, interval) != interval)
		BLOB_GET_ARRAY(&contents.store, contents.intervals.items[interval].touched, touched);

	const struct range *below = ARRAY_FLOOR(touched, address, start + size - 1);
	return below && below->address + below->size > start;
}

struct error *index_restore(size_t interval)
{
	shadow_abandon(&contents.tracer.evaluator.shadow);
	return checkpoint_restore(&contents.store, contents.intervals.items[interval].checkpoint);
}

struct trace *index_trace(void)
{
	return contents.trace;
}

struct pages *index_racy(void)
{
	return &contents.racy;
}
