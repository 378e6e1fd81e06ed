/* Copies source files into a recording. The program names them, so no path is trusted. */
#include "daemon/recorder/inspect/sources.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "common/words.h"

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

struct error *sources_add(struct sources *sources, struct writer *writer, int root, const char *path)
{
	uint64_t key = text_hash(path);

	if (map_get(&sources->paths, key))
		return NULL;
	map_set(&sources->paths, key, 1);

	_cleanup_free_ char *text = NULL;
	size_t size = 0;
	_cleanup_free_ char *rooted = xasprintf("/proc/self/fd/%d%s", root, path);
	const char *found = root >= 0 && access(rooted, F_OK) == 0 ? rooted : path;
	const char *failure = path[0] == '/' ? read_source(found, &text, &size) : "not an absolute path";

	if (!failure)
		return writer_add_source(writer, path, text, size);
	if (!sources->unreadable++)
		sources->first_unreadable = xasprintf("%s (%s)", path, failure);
	return NULL;
}

struct error *sources_report(const struct sources *sources, struct writer *writer)
{
	if (sources->unreadable == 1)
		return writer_add_limit(writer, LIMIT_UNREADABLE_SOURCE, sources->first_unreadable);
	if (sources->unreadable)
		return writer_add_limit(writer, LIMIT_UNREADABLE_SOURCES, sources->unreadable,
					sources->first_unreadable);
	return NULL;
}

void sources_clear(struct sources *sources)
{
	map_clear(&sources->paths);
	free(sources->first_unreadable);
}
