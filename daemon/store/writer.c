/* Writes a recording, in one transaction without a journal. */
#include <errno.h>
#include <string.h>

#include "common/check.h"
#include "common/lock.h"
#include "common/monotonic.h"
#include "daemon/store/schema.h"
#include "daemon/store/writer_private.h"

/*
 * The recorder competes with the program for processors. So thorough compression gets one part in this many of one
 * processor's time, which it may draw in advance for a while. The rest is at a level that finds little but long
 * repeats. Logs that compress well also compress fast, so those get the most of it.
 */
#define THOROUGH_SHARE 10
#define THOROUGH_ADVANCE (300 * MILLISECOND)
#define THOROUGH_LEVEL 1
#define HASTY_LEVEL (-100)

#define WRITE_BACK_BYTES (16u << 20)

#define CACHE_KILOBYTES "1024"

/* The most that a row takes beyond its blob or text, with its share of an index. */
#define ROW_BYTES 160

static const char *const insertions[TABLES] = {
	[SUMMARY] = "INSERT INTO summary VALUES(?,?,?,?,?,?,?)",
	[LIMITS] = "INSERT INTO limits VALUES(?,?)",
	[STREAMS] = "INSERT INTO streams VALUES(?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)",
	[BLOCKS] = "INSERT INTO blocks VALUES(?,?,?)",
	[PACKAGES] = "INSERT OR IGNORE INTO packages VALUES(?,?)",
	[SOURCES] = "INSERT OR IGNORE INTO sources VALUES(?,?)",
	[KERNEL_EVENTS] = "INSERT INTO kernel_events VALUES(?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)",
	[PLACED_EVENTS] = "INSERT INTO placed_events VALUES(?,?,?,?,?,?,?)",
	[MAPPINGS] = "INSERT INTO mappings VALUES(?,?,?,?,?,?)",
	[MODULES] = "INSERT INTO modules VALUES(?,?,?)",
	[MODULE_FILES] = "INSERT INTO module_files VALUES(?,?,?)",
	[LOADINGS] = "INSERT INTO loadings VALUES(?,?,?)",
	[TASKS] = "INSERT INTO tasks VALUES(?,?,?)",
	[FRAMES] = "INSERT INTO frames VALUES(?,?,?,?)",
	[WAITERS] = "INSERT INTO waiters VALUES(?,?,?,?,?,?)",
	[WINDOWS] = "INSERT INTO windows VALUES(?,?,?,?)",
};

struct error *writer_check(struct writer *writer, int status)
{
	if (status == SQLITE_OK || status == SQLITE_DONE)
		return NULL;
	if (writer->vfs.failure)
		return staged_error(writer->file, writer->vfs.failure == SEAL_BROKEN ? EIO : writer->vfs.failure);
	return error_new(ERROR_SYSTEM, "cannot write %s (%s): record to a file somewhere else", writer->file->path,
			 sqlite3_errstr(status));
}

static struct error *execute(struct writer *writer, const char *sql)
{
	return writer_check(writer, sqlite3_exec(writer->database, sql, NULL, NULL, NULL));
}

uint64_t writer_volume(struct writer *writer)
{
	LOCK_SCOPE(&writer->lock);
	return writer->volume;
}

void writer_recycle(struct writer *writer)
{
	writer->is_recycled = true;
}

static struct error *insert_unlocked(struct writer *writer, enum writer_table table, struct writer_row row)
{
	sqlite3_stmt *statement = writer->insert[table];
	uint64_t size = ROW_BYTES + row.blob_size + (row.text ? strlen(row.text) : 0);
	int column = 1;

	if (!writer_admits(writer, table, size))
		return NULL;
	writer->room -= (int64_t)size;
	if (table == BLOCKS || table == WINDOWS || table == KERNEL_EVENTS || table == PLACED_EVENTS)
		writer->volume += size - ROW_BYTES / 2;

	sqlite3_reset(statement);
	for (size_t i = 0; i < row.count; i++)
		TRY(writer_check(writer, sqlite3_bind_int64(statement, column++, (int64_t)row.numbers[i])));
	if (row.text)
		TRY(writer_check(writer, sqlite3_bind_text(statement, column++, row.text, -1, SQLITE_STATIC)));
	if (row.second_text)
		TRY(writer_check(writer, sqlite3_bind_text(statement, column++, row.second_text, -1, SQLITE_STATIC)));
	CHECK(column - 1 + !!row.blob == sqlite3_bind_parameter_count(statement));
	if (row.blob)
		TRY(writer_check(writer,
				 sqlite3_bind_blob64(statement, column, row.blob, row.blob_size, SQLITE_STATIC)));
	return writer_check(writer, sqlite3_step(statement));
}

struct error *writer_insert(struct writer *writer, enum writer_table table, struct writer_row row)
{
	LOCK_SCOPE(&writer->lock);
	return insert_unlocked(writer, table, row);
}

static size_t compress_within_share(struct writer *writer, const void *bytes, size_t size)
{
	uint64_t now = monotonic_now(), start = clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID);
	bool is_thorough = writer->rested <= now + THOROUGH_ADVANCE;

	ZSTD_CCtx_setParameter(writer->compressor, ZSTD_c_compressionLevel, is_thorough ? THOROUGH_LEVEL : HASTY_LEVEL);
	ARRAY_RESERVE(writer->compressed, ZSTD_compressBound(size));

	size_t result =
		ZSTD_compress2(writer->compressor, writer->compressed.items, writer->compressed.capacity, bytes, size);
	if (is_thorough)
		writer->rested = MAX(writer->rested, now) +
				 THOROUGH_SHARE * (clock_nanoseconds(CLOCK_THREAD_CPUTIME_ID) - start);
	return result;
}

struct error *writer_insert_compressed(struct writer *writer, enum writer_table table, struct writer_row row,
				       const void *bytes, size_t size)
{
	if (size > RECORDING_BLOB_MAX)
		return error_new(ERROR_UNSUPPORTED, "cannot write %s: an item of %zu bytes is too long for the format",
				 writer->file->path, size);

	LOCK_SCOPE(&writer->lock);
	row.blob_size = compress_within_share(writer, bytes, size);
	row.blob = writer->compressed.items;
	if (ZSTD_isError(row.blob_size))
		return error_new(ERROR_SYSTEM, "cannot compress for %s: %s", writer->file->path,
				 ZSTD_getErrorName(row.blob_size));
	TRY(insert_unlocked(writer, table, row));

	writer->since_write_back += row.blob_size;
	if (writer->since_write_back >= WRITE_BACK_BYTES && !writer->is_recycled) {
		staged_write_back(writer->file);
		writer->since_write_back = 0;
	}
	return NULL;
}

static struct error *create_database(struct writer *writer)
{
	_cleanup_free_ char *format =
		xasprintf("PRAGMA page_size = %d; BEGIN; PRAGMA application_id = %d; PRAGMA user_version = %d",
			  SEALED_PAGE_SIZE, RECORDING_APPLICATION_ID, RECORDING_VERSION);

	writer->vfs.seal.fd = writer->file->fd;
	writer->vfs.is_writable = true;
	TRY(writer_check(writer, vfs_open(&writer->vfs, &writer->database)));
	/* Some builds of SQLite have other defaults for these. */
	TRY(execute(writer, "PRAGMA journal_mode = OFF; PRAGMA temp_store = MEMORY; PRAGMA secure_delete = OFF"));
	TRY(execute(writer, format));
	TRY(execute(writer, "PRAGMA cache_size = -" CACHE_KILOBYTES));
	/* Committing the empty tables shows a full disk before the program starts. */
	TRY(execute(writer, RECORDING_SCHEMA "COMMIT; BEGIN"));
	for (size_t i = 0; i < TABLES; i++)
		TRY(writer_check(writer,
				 sqlite3_prepare_v2(writer->database, insertions[i], -1, &writer->insert[i], NULL)));
	return NULL;
}

struct error *writer_new(struct writer **out, const char *path)
{
	_cleanup_(writer_freep) struct writer *writer = NEW(struct writer);

	pthread_mutex_init(&writer->lock, NULL);
	TRY(staged_new(&writer->file, path));
	TRY(create_database(writer));

	writer->compressor = ZSTD_createCCtx();
	if (!writer->compressor)
		out_of_memory();

	*out = TAKE_PTR(writer);
	return NULL;
}

void writer_free(struct writer *writer)
{
	if (!writer)
		return;
	for (size_t i = 0; i < TABLES; i++)
		sqlite3_finalize(writer->insert[i]);
	sqlite3_close(writer->database);
	seal_clear(&writer->vfs.seal);
	staged_free(writer->file);
	ZSTD_freeCCtx(writer->compressor);
	ARRAY_FREE(writer->compressed);
	error_free(writer->shortage);
	free(writer);
}

struct error *writer_commit(struct writer *writer, const struct recording_summary *summary)
{
	struct writer_row row = { NUMBERS(summary->lost_events, summary->end, summary->begin, summary->cutoff,
					  summary->command_pid, summary->command_status),
				  .text = summary->command ?: "" };

	TRY(writer_insert(writer, SUMMARY, row));
	TRY(execute(writer, "COMMIT"));

	int failure = seal_append(&writer->vfs.seal);

	return failure ? staged_error(writer->file, failure) : staged_commit(writer->file);
}
