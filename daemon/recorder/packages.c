/* Splits a package into its bitcode and the paths of its sources, and copies those into the recording. */
#include "daemon/recorder/packages.h"

#include "common/cursor.h"
#include "common/memory.h"
#include "daemon/recorder/library.h"
#include "proto/prelog.h"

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
		TRY(sources_add(&packages->sources, writer, -1, (const char *)paths + at));
	if (cursor_left(&in) >= strlen(LIBRARY_MAGIC) && !memcmp(in.next, LIBRARY_MAGIC, strlen(LIBRARY_MAGIC)))
		return add_library(writer, hash, (const char *)in.next + strlen(LIBRARY_MAGIC),
				   cursor_left(&in) - strlen(LIBRARY_MAGIC));
	return writer_add_package(writer, hash, in.next, cursor_left(&in));
}

struct error *packages_report(const struct packages *packages, struct writer *writer)
{
	if (packages->malformed)
		TRY(writer_add_limit(writer, LIMIT_MALFORMED_PACKAGES, packages->malformed));
	return sources_report(&packages->sources, writer);
}
