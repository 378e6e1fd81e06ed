/* Copies rows from one unfinished recording to another, and takes rows out again. They stay compressed. */
#include "common/lock.h"
#include "daemon/store/writer_private.h"

/* The rows that one call of writer_forget() looks at. */
#define FORGOTTEN_AT_ONCE "4096"

#define PARAMETERS(...) (const int64_t[]){ __VA_ARGS__ }, COUNT_OF(((const int64_t[]){ __VA_ARGS__ }))

/* A statement on a database that other threads use too. */
struct writer_statement {
	struct writer *writer;
	sqlite3_stmt *handle;
};

static void statement_clear(struct writer_statement *statement)
{
	LOCK_SCOPE(&statement->writer->lock);
	sqlite3_finalize(statement->handle);
}

static struct error *prepare(struct writer_statement *statement, const char *sql, const int64_t *numbers, size_t count)
{
	struct writer *writer = statement->writer;

	LOCK_SCOPE(&writer->lock);
	TRY(writer_check(writer, sqlite3_prepare_v2(writer->database, sql, -1, &statement->handle, NULL)));
	for (size_t i = 0; i < count; i++)
		TRY(writer_check(writer, sqlite3_bind_int64(statement->handle, (int)i + 1, numbers[i])));
	return NULL;
}

/* Sets *any, unless that is NULL, if a row went. */
static struct error *erase(struct writer *writer, bool *any, const char *sql, const int64_t *numbers, size_t count)
{
	_cleanup_(statement_clear) struct writer_statement statement = { writer };

	TRY(prepare(&statement, sql, numbers, count));
	LOCK_SCOPE(&writer->lock);
	TRY(writer_check(writer, sqlite3_step(statement.handle)));
	if (any && sqlite3_changes(writer->database))
		*any = true;
	return NULL;
}

static struct error *bind_next_row(struct writer_statement *from, struct writer *to, enum writer_table table,
				   bool *has_row)
{
	LOCK_SCOPE(&from->writer->lock);

	int status = sqlite3_step(from->handle);

	*has_row = status == SQLITE_ROW;
	if (!*has_row)
		return writer_check(from->writer, status);
	sqlite3_reset(to->insert[table]);
	for (int i = 0; i < sqlite3_column_count(from->handle); i++)
		TRY(writer_check(to,
				 sqlite3_bind_value(to->insert[table], i + 1, sqlite3_column_value(from->handle, i))));
	return NULL;
}

/* The source is locked for one row at a time, and not while the disk takes the copy. */
static struct error *copy_rows(struct writer *to, struct writer *from, enum writer_table table, const char *sql,
			       const int64_t *numbers, size_t count)
{
	_cleanup_(statement_clear) struct writer_statement statement = { from };

	TRY(prepare(&statement, sql, numbers, count));
	for (;;) {
		bool has_row = false;

		TRY(bind_next_row(&statement, to, table, &has_row));
		if (!has_row)
			return NULL;
		TRY(writer_check(to, sqlite3_step(to->insert[table])));
	}
}

/* The bound is worked out once, so the copy does not chase a table that grows. */
static struct error *copy_table(struct writer *to, struct writer *from, enum writer_table table, const char *name)
{
	_cleanup_free_ char *sql =
		xasprintf("SELECT * FROM %s WHERE rowid <= (SELECT max(rowid) FROM %s) ORDER BY rowid", name, name);

	return copy_rows(to, from, table, sql, NULL, 0);
}

struct error *writer_copy_log(struct writer *to, struct writer *from, const struct stream_info *stream)
{
	return copy_rows(to, from, BLOCKS, "SELECT * FROM blocks WHERE stream = ? AND number >= ? AND number < ?",
			 PARAMETERS(stream->id, stream->first_block, (int64_t)stream->first_block + stream->blocks));
}

struct error *writer_copy_code_and_events(struct writer *to, struct writer *from)
{
	TRY(copy_table(to, from, PACKAGES, "packages"));
	TRY(copy_table(to, from, SOURCES, "sources"));
	TRY(copy_table(to, from, KERNEL_EVENTS, "kernel_events"));
	return copy_table(to, from, PLACED_EVENTS, "placed_events");
}

struct error *writer_copy_windows(struct writer *to, struct writer *from)
{
	TRY(copy_table(to, from, LOADINGS, "loadings"));
	TRY(copy_table(to, from, TASKS, "tasks"));
	return copy_table(to, from, WINDOWS, "windows");
}

struct error *writer_drop_blocks(struct writer *writer, uint32_t stream, uint64_t first, uint64_t end)
{
	return erase(writer, NULL, "DELETE FROM blocks WHERE stream = ? AND number >= ? AND number < ?",
		     PARAMETERS(stream, first, end));
}

struct error *writer_drop_placed_events(struct writer *writer, uint32_t stream, uint64_t position)
{
	return erase(writer, NULL, "DELETE FROM placed_events WHERE stream = ? AND position <= ?",
		     PARAMETERS(stream, MIN(position, INT64_MAX)));
}

struct error *writer_drop_windows(struct writer *writer)
{
	TRY(erase(writer, NULL, "DELETE FROM loadings", NULL, 0));
	TRY(erase(writer, NULL, "DELETE FROM tasks", NULL, 0));
	return erase(writer, NULL, "DELETE FROM windows", NULL, 0);
}

struct error *writer_forget(struct writer *writer, uint64_t stamp, bool *any)
{
	TRY(erase(writer, NULL, "DELETE FROM tasks WHERE rowid <= (SELECT max(rowid) FROM tasks) - ?",
		  PARAMETERS(2L * TASKS_REMEMBERED)));
	TRY(erase(writer, any,
		  "DELETE FROM kernel_events WHERE stamp < ? AND "
		  "rowid < (SELECT min(rowid) FROM kernel_events) + " FORGOTTEN_AT_ONCE,
		  PARAMETERS(stamp)));
	return erase(writer, any, "DELETE FROM windows WHERE stamp < ? AND rowid = (SELECT min(rowid) FROM windows)",
		     PARAMETERS(stamp));
}

struct error *writer_crop(struct writer *writer, uint64_t begin, uint64_t end)
{
	end = MIN(end, INT64_MAX);
	TRY(erase(writer, NULL, "DELETE FROM kernel_events WHERE stamp < ? OR stamp > ?", PARAMETERS(begin, end)));
	TRY(erase(writer, NULL, "DELETE FROM windows WHERE stamp < ? OR start > ?", PARAMETERS(begin, end)));
	TRY(erase(writer, NULL, "DELETE FROM blocks WHERE stream NOT IN (SELECT id FROM streams)", NULL, 0));
	return erase(writer, NULL,
		     "DELETE FROM placed_events WHERE stamp > ? OR stream NOT IN (SELECT id FROM streams)",
		     PARAMETERS(end));
}
