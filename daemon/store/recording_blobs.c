/* Reads the blocks of logs, the packages and the sources of a recording, when they are asked for. */
#include "daemon/store/recording_private.h"

struct error *recording_log_block(struct recording *recording, uint32_t stream, uint32_t index, uint8_t **bytes,
				  size_t *size)
{
	const struct stream_info *info = recording_stream(recording, stream);

	*bytes = NULL;
	*size = 0;
	if (!info)
		return error_new(ERROR_NOT_FOUND, "the recording has no stream %u", stream);
	if (index >= info->blocks)
		return NULL;

	_cleanup_rows_ struct rows rows =
		database_query(recording->database, "SELECT bytes FROM blocks WHERE stream = ? AND number = ?");

	sqlite3_bind_int64(rows.statement, 1, stream);
	sqlite3_bind_int64(rows.statement, 2, (int64_t)info->first_block + index);
	if (!rows_next(&rows))
		return rows_end(&rows)
			       ?: database_damaged(recording->database, "stream %u lacks block %u", stream, index);
	return row_blob(&rows, bytes, size);
}

static struct error *cache_blob(struct recording *recording, struct map *map, uint64_t key, struct rows *rows)
{
	uint8_t *bytes = NULL;
	size_t size = 0;

	TRY(row_blob(rows, &bytes, &size));
	recording_cache(recording, map, key, bytes, size);
	return NULL;
}

static struct error *read_package(struct recording *recording, uint64_t hash)
{
	_cleanup_rows_ struct rows rows =
		database_query(recording->database, "SELECT bytes FROM packages WHERE hash = ?");

	sqlite3_bind_int64(rows.statement, 1, (int64_t)hash);
	if (rows_next(&rows))
		return cache_blob(recording, &recording->packages, hash, &rows);
	TRY(rows_end(&rows));
	return error_new(
		ERROR_UNKNOWN,
		"the recording lacks the code of unit %016llx, as its process or the recording ended before that was "
		"stored: `ppdctl info` may say why; record again",
		(unsigned long long)hash);
}

struct error *recording_package(struct recording *recording, uint64_t hash, const void **bytes, size_t *size)
{
	if (!map_get(&recording->packages, hash))
		TRY(read_package(recording, hash));
	*bytes = recording_look_up(&recording->packages, hash, size);
	return NULL;
}

static struct error *read_source(struct recording *recording, uint64_t rowid)
{
	_cleanup_rows_ struct rows rows =
		database_query(recording->database, "SELECT bytes FROM sources WHERE rowid = ?");

	sqlite3_bind_int64(rows.statement, 1, (int64_t)rowid);
	return rows_next(&rows) ? cache_blob(recording, &recording->sources, rowid, &rows) : rows_end(&rows);
}

const char *recording_source(struct recording *recording, const char *path, size_t *size)
{
	_cleanup_rows_ struct rows rows =
		database_query(recording->database, "SELECT rowid FROM sources WHERE path = ?");

	*size = 0;
	sqlite3_bind_text(rows.statement, 1, path, -1, SQLITE_STATIC);
	if (!rows_next(&rows))
		return NULL;

	uint64_t rowid = row_number(&rows);

	/* recording_check_reads() tells of a damaged source. */
	if (!map_get(&recording->sources, rowid))
		error_free(read_source(recording, rowid));
	return recording_look_up(&recording->sources, rowid, size);
}
