/* An SQLite VFS with one file. Each database has a VFS of its own, which is how it finds that file. */
#include "daemon/store/vfs.h"

#include <errno.h>

struct vfs_file {
	sqlite3_file base;
	struct vfs *vfs;
};

static struct vfs *vfs_of(sqlite3_file *file)
{
	return CONTAINER_OF(file, struct vfs_file, base)->vfs;
}

static int fail(struct vfs *vfs, int failure, uint64_t page, int status)
{
	if (!vfs->failure) {
		vfs->failure = failure;
		vfs->failed_page = page;
	}
	return status;
}

/* SQLite reads parts of pages too: the header, and in later releases the bytes of a long value. */
static int file_read(sqlite3_file *file, void *bytes, int amount, sqlite3_int64 offset)
{
	struct vfs *vfs = vfs_of(file);

	for (size_t done = 0, part; done < (size_t)amount; done += part) {
		uint64_t number = (offset + done) / SEALED_PAGE_SIZE, skipped = (offset + done) % SEALED_PAGE_SIZE;
		uint8_t *to = (uint8_t *)bytes + done;

		if (number >= vfs->seal.checksums.count) {
			memset(to, 0, amount - done);
			return SQLITE_IOERR_SHORT_READ;
		}
		part = MIN(amount - done, SEALED_PAGE_SIZE - skipped);

		int failure = seal_read_page(&vfs->seal, number, part == SEALED_PAGE_SIZE ? to : vfs->page);

		if (failure)
			return fail(vfs, failure, number, SQLITE_IOERR_READ);
		if (part < SEALED_PAGE_SIZE)
			memcpy(to, vfs->page + skipped, part);
	}
	return SQLITE_OK;
}

static int file_write(sqlite3_file *file, const void *bytes, int amount, sqlite3_int64 offset)
{
	struct vfs *vfs = vfs_of(file);
	uint64_t number = offset / SEALED_PAGE_SIZE;
	bool is_page = amount == SEALED_PAGE_SIZE && offset % SEALED_PAGE_SIZE == 0;
	int failure = is_page ? seal_write_page(&vfs->seal, number, bytes) : EINVAL;

	return failure ? fail(vfs, failure, number, SQLITE_IOERR_WRITE) : SQLITE_OK;
}

/* Without vacuuming, only a rollback shortens the file, and that file is thrown away. */
static int file_truncate(_unused_ sqlite3_file *file, _unused_ sqlite3_int64 size)
{
	return SQLITE_IOERR_TRUNCATE;
}

static int file_size(sqlite3_file *file, sqlite3_int64 *size)
{
	*size = (sqlite3_int64)vfs_of(file)->seal.checksums.count * SEALED_PAGE_SIZE;
	return SQLITE_OK;
}

static int file_close(_unused_ sqlite3_file *file)
{
	return SQLITE_OK;
}

/* Nobody else knows a file that is being written, and staged.c decides when to wait for the disk. */
static int file_sync_or_lock(_unused_ sqlite3_file *file, _unused_ int how)
{
	return SQLITE_OK;
}

static int file_is_reserved(_unused_ sqlite3_file *file, int *is_reserved)
{
	*is_reserved = false;
	return SQLITE_OK;
}

static int file_control(_unused_ sqlite3_file *file, _unused_ int operation, _unused_ void *argument)
{
	return SQLITE_NOTFOUND;
}

static int file_sector_size(_unused_ sqlite3_file *file)
{
	return SEALED_PAGE_SIZE;
}

static int file_characteristics(sqlite3_file *file)
{
	return vfs_of(file)->is_writable ? SQLITE_IOCAP_POWERSAFE_OVERWRITE : SQLITE_IOCAP_IMMUTABLE;
}

static const sqlite3_io_methods file_methods = {
	.iVersion = 1,
	.xClose = file_close,
	.xRead = file_read,
	.xWrite = file_write,
	.xTruncate = file_truncate,
	.xSync = file_sync_or_lock,
	.xFileSize = file_size,
	.xLock = file_sync_or_lock,
	.xUnlock = file_sync_or_lock,
	.xCheckReservedLock = file_is_reserved,
	.xFileControl = file_control,
	.xSectorSize = file_sector_size,
	.xDeviceCharacteristics = file_characteristics,
};

static int open_file(sqlite3_vfs *base, _unused_ const char *name, sqlite3_file *file, int flags, int *granted)
{
	file->pMethods = NULL;
	if (!(flags & SQLITE_OPEN_MAIN_DB))
		return SQLITE_CANTOPEN;
	*CONTAINER_OF(file, struct vfs_file, base) =
		(struct vfs_file){ { &file_methods }, CONTAINER_OF(base, struct vfs, base) };
	if (granted)
		*granted = flags;
	return SQLITE_OK;
}

static int delete_file(_unused_ sqlite3_vfs *base, _unused_ const char *name, _unused_ int is_synced)
{
	return SQLITE_IOERR_DELETE_NOENT;
}

static int find_file(_unused_ sqlite3_vfs *base, _unused_ const char *name, _unused_ int flags, int *is_there)
{
	*is_there = false;
	return SQLITE_OK;
}

static int complete_name(_unused_ sqlite3_vfs *base, const char *name, int size, char *whole)
{
	snprintf(whole, size, "%s", name);
	return SQLITE_OK;
}

int vfs_open(struct vfs *vfs, sqlite3 **database)
{
	const sqlite3_vfs *ordinary = sqlite3_vfs_find(NULL);

	if (!ordinary)
		return SQLITE_NOMEM;
	snprintf(vfs->name, sizeof(vfs->name), "ppd-%p", (void *)vfs);
	vfs->base = (sqlite3_vfs){
		.iVersion = 1,
		.szOsFile = sizeof(struct vfs_file),
		.mxPathname = ordinary->mxPathname,
		.zName = vfs->name,
		.xOpen = open_file,
		.xDelete = delete_file,
		.xAccess = find_file,
		.xFullPathname = complete_name,
		.xRandomness = ordinary->xRandomness,
		.xSleep = ordinary->xSleep,
		.xCurrentTime = ordinary->xCurrentTime,
	};

	int flags = SQLITE_OPEN_NOMUTEX | (vfs->is_writable ? SQLITE_OPEN_READWRITE : SQLITE_OPEN_READONLY);
	int status =
		sqlite3_vfs_register(&vfs->base, false) ?: sqlite3_open_v2("recording", database, flags, vfs->name);

	/* The database keeps a pointer, and needs the name no more. */
	sqlite3_vfs_unregister(&vfs->base);
	return status;
}
