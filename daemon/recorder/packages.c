/* Splits a package into its bitcode and the paths of its sources, and copies those into the recording. */
#include "daemon/recorder/packages.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "common/cursor.h"
#include "common/memory.h"
#include "daemon/recorder/library.h"
#include "proto/prelog.h"

#define SOURCE_MAX (64 << 20)

/* Returns NULL, or why it failed. Opening a FIFO could block and opening a device could act, so it looks first. */
static const char *read_source(const char *path, char **text, size_t *size)
{
	struct stat status;

	if (stat(path, &status) < 0)
		return strerror(errno);
	if (!S_ISREG(status.st_mode))
		return "not a regular file";
	if (status.st_size > SOURCE_MAX)
		return strerror(EFBIG);

	_cleanup_close_ int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);

	if (fd < 0)
		return strerror(errno);

	*text = xreallocarray(NULL, status.st_size + 1, 1);
	for (*size = 0; *size < (size_t)status.st_size;) {
		ssize_t length = read(fd, *text + *size, status.st_size - *size);

		if (length < 0)
			return strerror(errno);
		if (!length)
			break;
		*size += length;
	}
	return NULL;
}

struct error *packages_add_source(struct packages *packages, struct writer *writer, int root, const char *path)
{
	uint64_t key = 0;

	for (const char *next = path; *next; next++)
		key = hash_mix(key, (unsigned char)*next);
	if (map_get(&packages->paths, key))
		return NULL;
	map_set(&packages->paths, key, 1);

	_cleanup_free_ char *text = NULL;
	size_t size = 0;
	_cleanup_free_ char *rooted = xasprintf("/proc/self/fd/%d%s", root, path);
	const char *found = root >= 0 && access(rooted, F_OK) == 0 ? rooted : path;
	const char *failure = path[0] == '/' ? read_source(found, &text, &size) : "not an absolute path";

	if (!failure)
		return writer_add_source(writer, path, text, size);
	if (!packages->unreadable++)
		packages->first_unreadable = xasprintf("%s (%s)", path, failure);
	return NULL;
}

static struct error *take_paths(struct cursor *in, const uint8_t **paths, uint32_t *length)
{
	TRY(cursor_bytes(in, length, sizeof(*length)));
	TRY(cursor_view(in, paths, *length));
	if (*length && (*paths)[*length - 1])
		return error_new(ERROR_FORMAT, "the last path has no end");
	return NULL;
}

static struct error *add_library(struct writer *writer, uint64_t hash, const char *name, size_t length)
{
	_cleanup_free_ char *path = xstrndup(name, length);
	_cleanup_free_ char *stored = xasprintf("%c%s", (char)library_may_synchronise(path), path);

	return writer_add_package(writer, hash, stored, 1 + strlen(path));
}

struct error *packages_add(struct packages *packages, struct writer *writer, uint64_t hash, const void *bytes,
			   size_t size)
{
	struct cursor in = cursor_over(bytes, size);
	const uint8_t *paths = NULL;
	uint32_t length = 0;
	_cleanup_(error_freep) struct error *malformed = take_paths(&in, &paths, &length);

	if (malformed) {
		packages->malformed++;
		return NULL;
	}
	for (size_t at = 0; at < length; at += strlen((const char *)paths + at) + 1)
		TRY(packages_add_source(packages, writer, -1, (const char *)paths + at));
	if (cursor_left(&in) >= strlen(LIBRARY_MAGIC) && !memcmp(in.next, LIBRARY_MAGIC, strlen(LIBRARY_MAGIC)))
		return add_library(writer, hash, (const char *)in.next + strlen(LIBRARY_MAGIC),
				   cursor_left(&in) - strlen(LIBRARY_MAGIC));
	return writer_add_package(writer, hash, in.next, cursor_left(&in));
}

struct error *packages_report(const struct packages *packages, struct writer *writer)
{
	if (packages->malformed)
		TRY(writer_add_limit(writer, LIMIT_MALFORMED_PACKAGES, packages->malformed));
	if (packages->unreadable == 1)
		return writer_add_limit(writer, LIMIT_UNREADABLE_SOURCE, packages->first_unreadable);
	if (packages->unreadable)
		return writer_add_limit(writer, LIMIT_UNREADABLE_SOURCES, packages->unreadable,
					packages->first_unreadable);
	return NULL;
}

void packages_clear(struct packages *packages)
{
	map_clear(&packages->paths);
	free(packages->first_unreadable);
}
