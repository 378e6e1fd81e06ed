/* Takes space from the disk ahead of need, since a write that fails ruins a file that has no journal. */
#include <errno.h>

#include "common/lock.h"
#include "common/monotonic.h"
#include "daemon/store/writer_private.h"

/* For the pages in SQLite's cache, and the short rows that are never refused. */
#define RESERVE_LEAST (2u << 20)

/* How much is asked of the disk at a time, if it has that much. */
#define ROOM_STEP (8u << 20)

/* Returns 0, or an errno value. The file grows by whole pages, so half as much again is asked for. */
static int set_aside(struct writer *writer, uint64_t size)
{
	const struct seal *seal = &writer->vfs.seal;
	uint64_t beyond = writer->reserve + size + size / 2;

	if (seal->checksums.count * SEALED_PAGE_SIZE + beyond > SEALED_BYTES_MAX)
		return EFBIG;
	return staged_set_aside(writer->file, beyond + seal_size(seal));
}

static int find_room(struct writer *writer, uint64_t size)
{
	if (!writer->reserve || writer->room >= (int64_t)size)
		return 0;

	uint64_t wanted = MAX(size, ROOM_STEP);
	int failure = set_aside(writer, wanted);

	if (failure) {
		wanted = MAX(size, CHUNK_SIZE);
		failure = set_aside(writer, wanted);
	}
	writer->room = failure ? 0 : (int64_t)wanted;
	return failure;
}

static bool has_room(struct writer *writer, uint64_t size)
{
	int failure = writer->shortage ? 0 : find_room(writer, size);

	if (failure) {
		writer->shortage = staged_error(writer->file, failure);
		writer->shortage_time = monotonic_now();
	}
	return !writer->shortage;
}

/* A gap in the events would give wrong answers, so after the first that does not fit none is taken. */
bool writer_admits(struct writer *writer, enum writer_table table, uint64_t size)
{
	if (table == KERNEL_EVENTS || table == PLACED_EVENTS || table == WINDOWS)
		return has_room(writer, size);
	if (table == PACKAGES || table == SOURCES || table == MODULE_FILES)
		return has_room(writer, size) || !find_room(writer, size);
	return true;
}

bool writer_has_room(struct writer *writer, uint64_t size)
{
	LOCK_SCOPE(&writer->lock);
	return has_room(writer, size);
}

void writer_reserve(struct writer *writer, int64_t change)
{
	LOCK_SCOPE(&writer->lock);
	writer->reserve = (writer->reserve ?: RESERVE_LEAST) + change;
	writer->room -= MAX(change, 0);
}

const struct error *writer_shortage(struct writer *writer, uint64_t *time)
{
	LOCK_SCOPE(&writer->lock);
	*time = writer->shortage_time;
	return writer->shortage;
}
