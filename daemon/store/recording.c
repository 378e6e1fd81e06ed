/* Opens a recording: reads the tables that every query needs, and checks what the rest of PPD relies on. */
#include "common/rendezvous.h"
#include "daemon/store/format1.h"
#include "daemon/store/recording_private.h"
#include "daemon/store/schema.h"

/* Something that was read on demand, and is kept. */
struct recording_cached {
	void *items;
	size_t count;
};

static void *own(struct recording *recording, void *memory)
{
	ARRAY_PUSH(recording->owned, memory);
	return memory;
}

const char *recording_keep_text(struct recording *recording, const char *text)
{
	return text[0] ? own(recording, xstrdup(text)) : "";
}

void recording_cache(struct recording *recording, struct map *map, uint64_t key, void *items, size_t count)
{
	struct recording_cached *cached = own(recording, NEW(struct recording_cached));

	*cached = (struct recording_cached){ own(recording, items), count };
	map_set_pointer(map, key, cached);
}

const void *recording_look_up(const struct map *map, uint64_t key, size_t *count)
{
	const struct recording_cached *cached = map_get_pointer(map, key);

	*count = cached ? cached->count : 0;
	return cached ? cached->items : NULL;
}

static struct error *read_summary(struct recording *recording)
{
	_cleanup_rows_ struct rows rows =
		database_query(recording->database, "SELECT " SUMMARY_COLUMNS " FROM summary");
	struct recording_summary *summary = &recording->summary;

	if (!rows_next(&rows))
		return rows_end(&rows) ?: database_damaged(recording->database, "it was never finished");

	summary->lost_events = row_number(&rows);
	summary->end = row_number(&rows);
	summary->begin = row_number(&rows);
	summary->cutoff = row_number(&rows);
	summary->command_pid = (int32_t)row_number(&rows);
	summary->command_status = (int32_t)row_number(&rows);
	summary->command = recording_keep_text(recording, row_text(&rows));
	return NULL;
}

static struct error *read_limits(struct recording *recording)
{
	bool has_codes = recording->summary.format >= 2;
	_cleanup_rows_ struct rows rows = database_query(
		recording->database, has_codes ? "SELECT sentence, code FROM limits" : "SELECT sentence FROM limits");

	while (rows_next(&rows)) {
		char *sentence = xstrdup(row_text(&rows));
		char *code = xstrdup(has_codes ? row_text(&rows) : format1_limit_code(sentence));

		ARRAY_PUSH(recording->limits, (struct limit){ code, sentence });
	}
	return rows_end(&rows);
}

static struct stream_info read_stream(struct recording *recording, struct rows *rows)
{
	struct stream_info stream;

	stream.id = row_number(rows);
	stream.kind = row_number(rows);
	stream.process = row_number(rows);
	stream.parent = row_number(rows);
	stream.pid = (int32_t)row_number(rows);
	stream.tid = (int32_t)row_number(rows);
	stream.start = row_number(rows);
	stream.clock = row_number(rows);
	stream.state = row_number(rows);
	stream.fatal.number = (int32_t)row_number(rows);
	stream.fatal.code = (int32_t)row_number(rows);
	stream.fatal.address = row_number(rows);
	stream.fatal.ip = row_number(rows);
	stream.log_bytes = row_number(rows);
	stream.blocks = row_number(rows);
	stream.first_byte = row_number(rows);
	stream.first_block = row_number(rows);
	stream.name = recording_keep_text(recording, row_text(rows));
	return stream;
}

bool stream_info_is_valid(const struct stream_info *stream)
{
	return stream->kind >= STREAM_PROCESS && stream->kind <= STREAM_HANDLER && stream->state >= STREAM_OPEN &&
	       stream->state <= STREAM_RUNNING && stream->parent < stream->id && stream->process <= stream->id;
}

static struct error *read_streams(struct recording *recording)
{
	_cleanup_rows_ struct rows rows =
		database_query(recording->database, "SELECT " STREAM_COLUMNS " FROM streams ORDER BY id");
	uint32_t last = 0;

	while (rows_next(&rows)) {
		struct stream_info stream = read_stream(recording, &rows);

		if (stream.id <= last || !stream_info_is_valid(&stream))
			return database_damaged(recording->database, "stream %u is malformed", stream.id);
		last = stream.id;
		ARRAY_PUSH(recording->streams, stream);
	}
	return rows_end(&rows);
}

typedef ARRAY(struct shared_mapping) mapping_list;

static void keep_mappings(struct recording *recording, uint64_t process, mapping_list mappings)
{
	if (mappings.count)
		recording_cache(recording, &recording->mappings, process, mappings.items, mappings.count);
}

static struct error *read_mappings(struct recording *recording)
{
	_cleanup_rows_ struct rows rows =
		database_query(recording->database, "SELECT " MAPPING_COLUMNS " FROM mappings ORDER BY process, rowid");
	_cleanup_array_ mapping_list mappings = { 0 };
	uint64_t last = 0;

	while (rows_next(&rows)) {
		uint64_t process = row_number(&rows);
		struct shared_mapping mapping;

		if (process != last)
			keep_mappings(recording, last, TAKE(mappings, (mapping_list){ 0 }));
		last = process;
		mapping.address = row_number(&rows);
		mapping.size = row_number(&rows);
		mapping.device = row_number(&rows);
		mapping.inode = row_number(&rows);
		mapping.offset = row_number(&rows);
		if (!mapping.size || mapping.address + mapping.size < mapping.address)
			return database_damaged(recording->database, "a mapping is malformed");
		ARRAY_PUSH(mappings, mapping);
	}
	keep_mappings(recording, last, TAKE(mappings, (mapping_list){ 0 }));
	return rows_end(&rows);
}

/* Asks for a view. Leaves the database NULL if no capture is writing `path`, or it has just finished. */
static struct error *open_view(struct recording *recording, const char *path)
{
	_cleanup_close_ int recorder = rendezvous_connect(path);
	struct live_message message = { .kind = LIVE_VIEW };

	if (recorder < 0)
		return NULL;
	TRY(error_wrap(rendezvous_ask(recorder, &message), "cannot read the open capture %s", path));
	if (message.kind != LIVE_DONE || strchr(message.text, '/'))
		return NULL;

	_cleanup_free_ char *folder = folder_of(path);
	_cleanup_free_ char *view = xasprintf("%s/%s", folder, message.text);
	_cleanup_(error_freep) struct error *error =
		database_open(&recording->database, view, &recording->summary.format);

	return error && access(view, F_OK) == 0 ? TAKE_PTR(error) : NULL;
}

struct error *recording_open(struct recording **out, const char *path)
{
	_cleanup_(recording_freep) struct recording *recording = NEW(struct recording);

	TRY(open_view(recording, path));
	recording->is_view = recording->database;
	if (!recording->is_view)
		TRY(database_open(&recording->database, path, &recording->summary.format));
	TRY(read_summary(recording));
	TRY(read_limits(recording));
	TRY(read_streams(recording));
	TRY(read_mappings(recording));

	*out = TAKE_PTR(recording);
	return NULL;
}

void recording_free(struct recording *recording)
{
	if (!recording)
		return;
	ARRAY_FREE_WITH(recording->owned, free);
	ARRAY_FREE(recording->streams);
	limits_clear(&recording->limits);
	map_clear(&recording->mappings);
	map_clear(&recording->packages);
	map_clear(&recording->sources);
	map_clear(&recording->placed_events);
	map_clear(&recording->kernel_events);
	database_free(recording->database);
	free(recording);
}

struct error *recording_check_reads(const struct recording *recording)
{
	return database_check_reads(recording->database);
}

bool recording_is_view(const struct recording *recording)
{
	return recording->is_view;
}

struct database *recording_database(const struct recording *recording)
{
	return recording->database;
}

const struct recording_summary *recording_summary(const struct recording *recording)
{
	return &recording->summary;
}

const struct stream_info *recording_streams(const struct recording *recording, size_t *count)
{
	*count = recording->streams.count;
	return recording->streams.items;
}

const struct stream_info *recording_stream(const struct recording *recording, uint32_t id)
{
	const struct stream_info *stream = ARRAY_FLOOR(recording->streams, id, id);

	return stream && stream->id == id ? stream : NULL;
}

const struct shared_mapping *recording_mappings(const struct recording *recording, uint32_t process, size_t *count)
{
	return recording_look_up(&recording->mappings, process, count);
}

const limit_list *recording_limit_list(const struct recording *recording)
{
	return &recording->limits;
}
