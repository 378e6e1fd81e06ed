/* Reads the tables on unprepared processes, and checks their references. */
#include "daemon/store/samples.h"

#include "daemon/store/database.h"
#include "daemon/store/schema.h"

static struct error *read_modules(struct sample_set *set, struct database *database)
{
	_cleanup_rows_ struct rows rows =
		database_query(database, "SELECT " MODULE_COLUMNS " FROM modules ORDER BY id");

	while (rows_next(&rows)) {
		if (row_number(&rows) != set->modules.count + 1)
			return database_damaged(database, "it lacks module %zu", set->modules.count + 1);

		const char *path = xstrdup(row_text(&rows));

		ARRAY_PUSH(set->modules, (struct sampled_module){ path, xstrdup(row_text(&rows)) });
	}
	return rows_end(&rows);
}

static struct error *read_loadings(struct sample_set *set, struct database *database)
{
	_cleanup_rows_ struct rows rows = database_query(database, "SELECT " LOADING_COLUMNS " FROM loadings");

	while (rows_next(&rows)) {
		struct sampled_loading loading;

		loading.image = row_number(&rows);
		loading.module = row_number(&rows);
		loading.bias = row_number(&rows);
		if (!loading.module || loading.module > set->modules.count)
			return database_damaged(database, "it lacks module %u", loading.module);
		ARRAY_PUSH(set->loadings, loading);
	}
	return rows_end(&rows);
}

static struct error *read_tasks(struct sample_set *set, struct database *database)
{
	_cleanup_rows_ struct rows rows = database_query(database, "SELECT " TASK_COLUMNS " FROM tasks ORDER BY rowid");

	while (rows_next(&rows)) {
		struct sampled_task task;

		task.pid = (int32_t)row_number(&rows);
		task.tid = (int32_t)row_number(&rows);
		task.name = xstrdup(row_text(&rows));
		ARRAY_PUSH(set->tasks, task);
	}
	return rows_end(&rows);
}

static struct error *read_frames(struct sample_set *set, struct database *database)
{
	_cleanup_rows_ struct rows rows = database_query(database, "SELECT " FRAME_COLUMNS " FROM frames ORDER BY id");

	while (rows_next(&rows)) {
		uint64_t id = row_number(&rows);
		struct sampled_frame frame;

		frame.caller = row_number(&rows);
		frame.module = row_number(&rows);
		frame.address = row_number(&rows);
		if (id != set->frames.count + 1 || frame.caller >= id || frame.module > set->modules.count)
			return database_damaged(database, "frame %zu is malformed", set->frames.count + 1);
		ARRAY_PUSH(set->frames, frame);
	}
	return rows_end(&rows);
}

static struct error *read_waiters(struct sample_set *set, struct database *database)
{
	_cleanup_rows_ struct rows rows =
		database_query(database, "SELECT " WAITER_COLUMNS " FROM waiters ORDER BY rowid");

	while (rows_next(&rows)) {
		struct sampled_waiter waiter;

		waiter.cycle = row_number(&rows);
		waiter.pid = (int32_t)row_number(&rows);
		waiter.tid = (int32_t)row_number(&rows);
		waiter.image = row_number(&rows);
		waiter.frame = row_number(&rows);
		waiter.mutex = row_number(&rows);
		if (waiter.frame > set->frames.count)
			return database_damaged(database, "it lacks frame %u", waiter.frame);
		ARRAY_PUSH(set->waiters, waiter);
	}
	return rows_end(&rows);
}

struct error *sample_set_read(struct sample_set *set, const struct recording *recording)
{
	struct database *database = recording_database(recording);

	TRY(read_modules(set, database));
	TRY(read_loadings(set, database));
	TRY(read_tasks(set, database));
	TRY(read_frames(set, database));
	return read_waiters(set, database);
}

static bool is_valid(const struct sample_set *set, const struct sampled_window *window)
{
	for (const struct sample *next = window->samples; next < window->samples + window->count; next++)
		if (next->kind >= SAMPLE_KINDS || next->frame > set->frames.count ||
		    (next->flags & SAMPLE_HAS_VALUE && next->size > SAMPLE_VALUE_MAX) || next->stamp < window->start ||
		    next->stamp > window->end)
			return false;
	return window->start <= window->end && (window == set->windows.items || window[-1].end < window->start);
}

struct error *sample_set_read_windows(struct sample_set *set, const struct recording *recording)
{
	struct database *database = recording_database(recording);
	_cleanup_rows_ struct rows rows =
		database_query(database, "SELECT " WINDOW_COLUMNS " FROM windows ORDER BY rowid");

	while (rows_next(&rows)) {
		struct sampled_window *window = ARRAY_PUSH(set->windows, (struct sampled_window){ 0 });
		uint8_t *bytes = NULL;
		size_t size = 0;

		window->start = row_number(&rows);
		window->end = row_number(&rows);
		window->doubts = row_number(&rows);
		TRY(row_blob(&rows, &bytes, &size));
		window->samples = (struct sample *)bytes;
		window->count = size / sizeof(struct sample);
		if (size % sizeof(struct sample) || !is_valid(set, window))
			return database_damaged(database, "window %zu is malformed", set->windows.count);
	}
	return rows_end(&rows);
}

struct error *sample_set_read_file(const struct recording *recording, uint32_t module, enum module_part part,
				   uint8_t **bytes, size_t *size)
{
	_cleanup_rows_ struct rows rows = database_query(
		recording_database(recording), "SELECT bytes FROM module_files WHERE module = ? AND part = ?");

	*bytes = NULL;
	sqlite3_bind_int64(rows.statement, 1, module);
	sqlite3_bind_int64(rows.statement, 2, part);
	return rows_next(&rows) ? row_blob(&rows, bytes, size) : rows_end(&rows);
}

void sample_set_clear(struct sample_set *set)
{
	ARRAY_FOREACH(module, set->modules) {
		free((char *)module->path);
		free((char *)module->hint);
	}
	ARRAY_FOREACH(task, set->tasks)
		free((char *)task->name);
	ARRAY_FOREACH(window, set->windows)
		free(window->samples);
	ARRAY_FREE(set->modules);
	ARRAY_FREE(set->loadings);
	ARRAY_FREE(set->tasks);
	ARRAY_FREE(set->frames);
	ARRAY_FREE(set->waiters);
	ARRAY_FREE(set->windows);
}
