/* Opens a recording's SQLite file with everything turned off that would let the file run code or open others. */
#include "daemon/store/database.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <zstd.h>

#include "common/memory.h"
#include "daemon/store/schema.h"
#include "daemon/store/vfs.h"

/*
 * A forged b-tree can lead to its pages many times over, and a recording is opened before the worker has its limits.
 * A true row takes over 4 bytes of the file, and under 64 of SQLite's steps.
 */
#define STEPS_PER_BYTE 16
#define STEPS_AT_ONCE 1024

struct database {
	char path[PATH_MAX]; /* of one size, so that an index fits a file under each of its names */
	struct vfs vfs;
	sqlite3 *handle;
	ZSTD_DCtx *decompressor;
	uint64_t steps; /* since the last query began */
};

/* The start of every SQLite file. Its numbers are big-endian. */
struct database_header {
	char magic[16];
	uint8_t before[44];
	uint32_t user_version;
	uint32_t incremental_vacuum;
	uint32_t application_id;
};

struct error *database_damaged(const struct database *database, const char *format, ...)
{
	_cleanup_free_ char *how = FORMAT_ARGUMENTS(format);
	return error_new(ERROR_FORMAT, "the recording %s is damaged (%s): copy it again, or record again",
			 database->path, how);
}

struct error *database_check_reads(const struct database *database)
{
	const struct vfs *vfs = &database->vfs;

	if (vfs->failure == SEAL_BROKEN)
		return database_damaged(database, "the page at byte %" PRIu64 " has the wrong checksum",
					vfs->failed_page * SEALED_PAGE_SIZE);
	return vfs->failure ? error_errno(vfs->failure, "cannot read %s", database->path) : NULL;
}

static struct error *check(const struct database *database, int status)
{
	if (status == SQLITE_OK || status == SQLITE_DONE)
		return NULL;
	TRY(database_check_reads(database));
	if (status == SQLITE_NOMEM)
		return error_errno(ENOMEM, "cannot read %s", database->path);
	if (status == SQLITE_INTERRUPT)
		return database_damaged(database, "a table has more rows than the file can hold");
	return database_damaged(database, "%s", sqlite3_errmsg(database->handle));
}

/* The format is read before the seal and without SQLite, as a newer one may differ in both. */
static struct error *open_file(int *out, const char *path, uint32_t *format)
{
	_cleanup_close_ int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
	struct database_header header;
	struct stat status;

	if (fd < 0 && errno == ENOENT)
		return error_new(ERROR_NOT_FOUND,
				 "there is no recording %s: make one with `ppdctl record`, or name another file", path);
	if (fd < 0 || fstat(fd, &status) < 0)
		return error_errno(errno, "cannot open the recording %s", path);
	if (!S_ISREG(status.st_mode) || read(fd, &header, sizeof(header)) != sizeof(header) ||
	    memcmp(header.magic, "SQLite format 3", sizeof(header.magic)) != 0 ||
	    be32toh(header.application_id) != RECORDING_APPLICATION_ID || !header.user_version)
		return error_new(ERROR_FORMAT, "%s is not a recording: name a file that `ppdctl record` made", path);

	*format = be32toh(header.user_version);
	if (*format > RECORDING_VERSION)
		return error_new(ERROR_FORMAT, "%s has format %u, and this ppd reads up to %u: upgrade ppd", path,
				 *format, RECORDING_VERSION);
	*out = TAKE_FD(fd);
	return NULL;
}

bool database_is_recording(const char *path)
{
	_cleanup_close_ int fd = -1;
	_cleanup_(error_freep) struct error *error = open_file(&fd, path, &(uint32_t){ 0 });

	return !error;
}

static struct error *read_seal(struct database *database)
{
	int failure = seal_load(&database->vfs.seal);

	if (failure == SEAL_BROKEN)
		return database_damaged(database, "it is cut short, or its end was altered");
	return failure ? error_errno(failure, "cannot read %s", database->path) : NULL;
}

static uint64_t size_of_pages(const struct database *database)
{
	return database->vfs.seal.checksums.count * SEALED_PAGE_SIZE;
}

static int has_run_too_long(void *data)
{
	struct database *database = data;

	database->steps += STEPS_AT_ONCE;
	return database->steps > STEPS_PER_BYTE * size_of_pages(database);
}

static struct error *harden(struct database *database)
{
	static const int turned_off[] = {
		SQLITE_DBCONFIG_ENABLE_VIEW,
		SQLITE_DBCONFIG_ENABLE_TRIGGER,
		SQLITE_DBCONFIG_TRUSTED_SCHEMA,
		SQLITE_DBCONFIG_DQS_DML,
	};
	sqlite3 *handle = database->handle;

	for (size_t i = 0; i < COUNT_OF(turned_off); i++)
		TRY(check(database, sqlite3_db_config(handle, turned_off[i], 0, NULL)));
	TRY(check(database, sqlite3_db_config(handle, SQLITE_DBCONFIG_DEFENSIVE, 1, NULL)));
	TRY(check(database, sqlite3_drop_modules(handle, NULL)));
	sqlite3_limit(handle, SQLITE_LIMIT_LENGTH, (int)MIN(size_of_pages(database), INT32_MAX));
	sqlite3_progress_handler(handle, STEPS_AT_ONCE, has_run_too_long, database);
	return check(database,
		     sqlite3_exec(handle, "PRAGMA cell_size_check = ON; PRAGMA temp_store = MEMORY", NULL, NULL, NULL));
}

DEFINE_CLEANUP(struct database *, database_free)

struct error *database_open(struct database **out, const char *path, uint32_t *format)
{
	_cleanup_(database_freep) struct database *database = NEW(struct database);

	database->vfs.seal.fd = -1;
	snprintf(database->path, sizeof(database->path), "%s", path);
	database->decompressor = ZSTD_createDCtx();
	if (!database->decompressor)
		out_of_memory();
	TRY(open_file(&database->vfs.seal.fd, path, format));
	TRY(read_seal(database));
	TRY(check(database, vfs_open(&database->vfs, &database->handle)));
	TRY(harden(database));

	*out = TAKE_PTR(database);
	return NULL;
}

void database_free(struct database *database)
{
	if (!database)
		return;
	sqlite3_close(database->handle);
	seal_clear(&database->vfs.seal);
	closep(&database->vfs.seal.fd);
	ZSTD_freeDCtx(database->decompressor);
	free(database);
}

struct rows database_query(struct database *database, const char *sql)
{
	struct rows rows = { .database = database };

	database->steps = 0;
	rows.failure = check(database, sqlite3_prepare_v2(database->handle, sql, -1, &rows.statement, NULL));
	return rows;
}

bool rows_next(struct rows *rows)
{
	if (rows->failure)
		return false;

	int status = sqlite3_step(rows->statement);

	rows->next = 0;
	if (status != SQLITE_ROW)
		rows->failure = check(rows->database, status);
	return status == SQLITE_ROW;
}

struct error *rows_end(struct rows *rows)
{
	return TAKE_PTR(rows->failure);
}

void rows_clear(struct rows *rows)
{
	sqlite3_finalize(rows->statement);
	error_free(rows->failure);
}

uint64_t row_number(struct rows *rows)
{
	return sqlite3_column_int64(rows->statement, rows->next++);
}

/* SQLite gives NULL both for an empty value and when it has no memory for a copy. */
static const void *check_memory(const struct rows *rows, const void *value)
{
	if (!value && sqlite3_errcode(rows->database->handle) == SQLITE_NOMEM)
		out_of_memory();
	return value;
}

const char *row_text(struct rows *rows)
{
	return check_memory(rows, sqlite3_column_text(rows->statement, rows->next++)) ?: "";
}

struct error *row_blob(struct rows *rows, uint8_t **bytes, size_t *size)
{
	const void *frame = check_memory(rows, sqlite3_column_blob(rows->statement, rows->next));
	size_t frame_size = sqlite3_column_bytes(rows->statement, rows->next++);
	uint64_t claimed = frame ? ZSTD_getFrameContentSize(frame, frame_size) : ZSTD_CONTENTSIZE_ERROR;

	if (claimed > RECORDING_BLOB_MAX)
		return database_damaged(rows->database, "compressed bytes have no valid length");

	_cleanup_free_ uint8_t *plain = xreallocarray(NULL, claimed + 1, 1);
	size_t length = ZSTD_decompressDCtx(rows->database->decompressor, plain, claimed, frame, frame_size);

	if (length != claimed)
		return database_damaged(rows->database, "%s", ZSTD_getErrorName(length));

	plain[length] = '\0';
	*bytes = TAKE_PTR(plain);
	*size = length;
	return NULL;
}
