/* Reads the kernel's events of a recording, when they are first asked for. */
#include "daemon/store/recording_private.h"
#include "daemon/store/schema.h"

/* A place in a stream's whole log becomes one in the part that was kept. */
static uint64_t shift(const struct recording *recording, uint32_t stream, uint64_t position)
{
	const struct stream_info *info = recording_stream(recording, stream);

	return info ? position - MIN(position, info->first_byte) : position;
}

static struct placed_event read_placed_event(const struct recording *recording, struct rows *rows)
{
	struct placed_event placed = { 0 };
	uint32_t stream = row_number(rows);

	placed.position = shift(recording, stream, row_number(rows));
	placed.clock = row_number(rows);
	placed.event.kind = row_number(rows);
	placed.event.stamp = row_number(rows);
	placed.event.object = row_number(rows);
	placed.event.operands[0] = row_number(rows);
	return placed;
}

static struct error *read_placed_events(struct recording *recording, uint32_t stream)
{
	_cleanup_rows_ struct rows rows =
		database_query(recording->database,
			       "SELECT " PLACED_EVENT_COLUMNS " FROM placed_events WHERE stream = ? ORDER BY rowid");
	_cleanup_array_ ARRAY(struct placed_event) events = { 0 };

	sqlite3_bind_int64(rows.statement, 1, stream);
	while (rows_next(&rows)) {
		struct placed_event placed = read_placed_event(recording, &rows);

		if (placed.event.kind >= EVENT_KINDS || (events.count && placed.position < ARRAY_LAST(events).position))
			return database_damaged(recording->database, "an event of stream %u is malformed", stream);
		ARRAY_PUSH(events, placed);
	}
	TRY(rows_end(&rows));
	recording_cache(recording, &recording->placed_events, stream, TAKE_PTR(events.items), events.count);
	return NULL;
}

struct error *recording_placed_events(struct recording *recording, uint32_t stream, const struct placed_event **events,
				      size_t *count)
{
	if (!map_get(&recording->placed_events, stream))
		TRY(read_placed_events(recording, stream));
	*events = recording_look_up(&recording->placed_events, stream, count);
	return NULL;
}

static struct kernel_event read_kernel_event(struct recording *recording, struct rows *rows)
{
	struct kernel_event event;

	event.kind = row_number(rows);
	event.pid = (int32_t)row_number(rows);
	event.tid = (int32_t)row_number(rows);
	event.stream = row_number(rows);
	event.position = shift(recording, event.stream, row_number(rows));
	event.clock = row_number(rows);
	event.start = row_number(rows);
	event.end = row_number(rows);
	event.ip = row_number(rows);
	event.result = (int64_t)row_number(rows);
	event.object = row_number(rows);
	for (size_t i = 0; i < PROBE_OPERANDS; i++)
		event.operands[i] = row_number(rows);
	event.text = recording_keep_text(recording, row_text(rows));
	return event;
}

static struct error *read_kernel_events(struct recording *recording, uint32_t kinds)
{
	_cleanup_rows_ struct rows rows =
		database_query(recording->database, "SELECT " KERNEL_EVENT_COLUMNS " FROM kernel_events "
						    "WHERE kind >= 0 AND (? >> kind) & 1 ORDER BY stamp, rowid");
	_cleanup_array_ ARRAY(struct kernel_event) events = { 0 };

	sqlite3_bind_int64(rows.statement, 1, kinds & ALL_KERNEL_EVENTS);
	while (rows_next(&rows)) {
		struct kernel_event event = read_kernel_event(recording, &rows);

		if (event.kind >= PROBE_KINDS)
			return database_damaged(recording->database, "a kernel event is malformed");
		ARRAY_PUSH(events, event);
	}
	TRY(rows_end(&rows));
	recording_cache(recording, &recording->kernel_events, kinds, TAKE_PTR(events.items), events.count);
	return NULL;
}

struct error *recording_kernel_events(struct recording *recording, uint32_t kinds, const struct kernel_event **events,
				      size_t *count)
{
	if (!map_get(&recording->kernel_events, kinds))
		TRY(read_kernel_events(recording, kinds));
	*events = recording_look_up(&recording->kernel_events, kinds, count);
	return NULL;
}

struct error *recording_count_kernel_events(struct recording *recording, uint64_t counts[PROBE_KINDS])
{
	_cleanup_rows_ struct rows rows = database_query(recording->database, "SELECT kind FROM kernel_events");

	memset(counts, 0, PROBE_KINDS * sizeof(*counts));
	while (rows_next(&rows)) {
		uint64_t kind = row_number(&rows);

		if (kind < PROBE_KINDS)
			counts[kind]++;
	}
	return rows_end(&rows);
}
