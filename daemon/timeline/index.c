/* The index's file, and looking things up in it. A file is written once, and its header last. */
#include "daemon/timeline/index.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "daemon/replay/codegen/jit.h"

#define READ_SIZE (256 << 10)

static uint64_t checksum_of_file(int fd, const struct index_header *head)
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

static bool read_header(struct index *index, int fd)
{
	struct index_header found;

	if (pread(fd, &found, sizeof(found), 0) != sizeof(found) || !found.size ||
	    checksum_of_file(fd, &found) != found.checksum)
		return false;
	index->header = found;
	return true;
}

/* While another worker builds the file, this one builds an index of its own: that takes no longer than waiting may. */
void index_use_file(struct index *index, int fd, uint64_t capacity)
{
	_cleanup_close_ int file = fd;

	if (!read_header(index, fd) &&
	    (flock(fd, LOCK_EX | LOCK_NB) < 0 || (!read_header(index, fd) && ftruncate(fd, 0) < 0)))
		return;

	uint64_t size = index->header.size;
	index->store.file = (struct blob_file){ TAKE_FD(file), size, size ?: sizeof(index->header) };
	index->store.file_capacity = capacity;
}

/* The code and then the sentence of each, with their NULs. */
static struct blob_ref save_limits(struct index *index)
{
	_cleanup_array_ ARRAY(char) text = { 0 };

	ARRAY_FOREACH(limit, index->limits) {
		ARRAY_RESERVE(text, text.count + strlen(limit->code) + strlen(limit->sentence) + 2);
		text.count = stpcpy(stpcpy(text.items + text.count, limit->code) + 1, limit->sentence) + 1 - text.items;
	}
	return BLOB_PUT_ARRAY(&index->store, text);
}

static void load_limits(struct index *index)
{
	_cleanup_array_ ARRAY(char) text = { 0 };

	BLOB_GET_ARRAY(&index->store, index->header.limits, text);
	for (const char *code = text.items, *sentence; code < text.items + text.count;
	     code = strchr(sentence, '\0') + 1) {
		sentence = strchr(code, '\0') + 1;
		limit_add(&index->limits, code, "%s", sentence);
	}
}

static struct blob_ref save_natives(struct index *index)
{
	_cleanup_array_ ARRAY(char) bytes = { 0 };
	size_t count;
	const struct native *const *natives = jit_installed(VARIANT_STEPS, &count);

	for (size_t i = 0; i < count; i++) {
		ARRAY_RESERVE(bytes, bytes.count + natives[i]->size);
		memcpy(bytes.items + bytes.count, natives[i], natives[i]->size);
		bytes.count += natives[i]->size;
	}
	return BLOB_PUT_ARRAY(&index->store, bytes);
}

static uint64_t count_statements(struct index *index)
{
	uint64_t count = 0;

	for (size_t i = 0; i < index_interval_count(index); i++) {
		const activity_list *activities = index_activities(index, i);

		ARRAY_FOREACH(activity, *activities)
			count += activity->site == ACTIVITY_LEARNED ? 0 : activity->count;
	}
	return count;
}

void index_save(struct index *index, const struct code *code)
{
	struct blob_store *store = &index->store;

	if (!blob_store_flush(store))
		return;
	index->header = (struct index_header){ .statements = count_statements(index),
					       .steps = trace_length(index->trace),
					       .graph_bytes = trace_size(index->trace),
					       .fingerprint = code->fingerprint };
	index->header.intervals = BLOB_PUT_ARRAY(store, index->intervals);
	index->header.crashes = BLOB_PUT_ARRAY(store, index->crashes);
	index->header.limits = save_limits(index);
	index->header.graph = trace_save(index->trace);
	index->header.natives = save_natives(index);
	if (!blob_store_flush(store))
		return;
	index->header.size = blob_store_size(store);
	index->header.checksum = checksum_of_file(store->file.fd, &index->header);
	store->file.is_full = pwrite(store->file.fd, &index->header, sizeof(index->header), 0) < 0;
}

/* The stacks in the checkpoints return into this code. */
static struct error *load_natives(struct index *index)
{
	ARRAY(char) bytes = { 0 }; /* which must last */

	BLOB_GET_ARRAY(&index->store, index->header.natives, bytes);
	for (size_t at = 0; at < bytes.count; at += ((const struct native *)(bytes.items + at))->size)
		TRY(jit_install((const struct native *)(bytes.items + at), VARIANT_STEPS));
	return NULL;
}

struct error *index_load(struct index *index, struct code *code, bool *is_loaded)
{
	index->trace = trace_new(&index->store, 0);
	*is_loaded = index->header.size && index->header.fingerprint == code->fingerprint;
	if (!*is_loaded) {
		/* A whole file is only read, and so is not locked. Two workers that added to it would mix their blobs.
		 */
		if (index->header.size)
			index->store.file = (struct blob_file){ 0 };
		return NULL;
	}
	BLOB_GET_ARRAY(&index->store, index->header.intervals, index->intervals);
	BLOB_GET_ARRAY(&index->store, index->header.crashes, index->crashes);
	CHECK(index->intervals.count >= 2);
	load_limits(index);
	trace_load(index->trace, index->header.graph, index->header.steps);
	jit_forget(code, VARIANT_STEPS);
	return error_wrap(load_natives(index), "cannot load the code in the index");
}

size_t index_interval_of(const struct index *index, uint64_t step)
{
	size_t interval = ARRAY_FLOOR(index->intervals, steps, step - !!step) - index->intervals.items;

	return MIN(interval, index_interval_count(index) - 1);
}

size_t index_interval_of_crash(const struct index *index, const struct stream_info *stream)
{
	ARRAY_FOREACH(crash, index->crashes)
		if (crash->stream == stream->id)
			return crash->interval;
	return NO_INTERVAL;
}

const activity_list *index_activities(struct index *index, size_t interval)
{
	BLOB_GET_ARRAY(&index->store, index->intervals.items[interval].activities, index->activities);
	return &index->activities;
}

const bool *index_sites(struct index *index, size_t interval)
{
	BLOB_GET_ARRAY(&index->store, index->intervals.items[interval].sites, index->sites);
	return index->sites.items;
}

bool index_touches(struct index *index, size_t interval, location start, uint64_t size)
{
	if (TAKE(index->touched_interval, interval + 1) != interval + 1)
		BLOB_GET_ARRAY(&index->store, index->intervals.items[interval].touched, index->touched);

	const struct range *below = ARRAY_FLOOR(index->touched, address, start + size - 1);
	return below && below->address + below->size > start;
}
