/* Tells the recorder and the replay which libraries unprepared code is in, since one may synchronise unseen. */
#include "runtime/library.h"

#include <dlfcn.h>
#include <limits.h>
#include <link.h>

#include "runtime/effects.h"
#include "runtime/kernel.h"
#include "runtime/stream.h"
#include "runtime/units.h"

struct library_package {
	uint32_t sources; /* none */
	char magic[sizeof(LIBRARY_MAGIC) - 1];
	char path[PATH_MAX];
};

/* Returns the length of the absolute path. The loader has no name for the program itself. */
static size_t find_path(char path[PATH_MAX], const char *name)
{
	long length = !name[0]	       ? KERNEL(readlink, (long)"/proc/self/exe", (long)path, PATH_MAX)
		      : name[0] != '/' ? KERNEL(getcwd, (long)path, PATH_MAX)
				       : 0;

	length = length < 0 ? 0 : length;
	if (length && name[0])
		path[length - 1] = '/';
	while (*name && length < PATH_MAX)
		path[length++] = *name++;
	return length;
}

static __attribute__((noinline)) void log_library(const struct dl_find_object *found)
{
	struct library_package package = { 0, LIBRARY_MAGIC };
	size_t length = find_path(package.path, found->dlfo_link_map->l_name);
	uint64_t hash = 0;

	for (size_t i = 0; i < length; i++)
		hash = postlog_mix(hash, (uint8_t)package.path[i]);
	send_package(self.stream->capture, hash | 1, &package, offsetof(struct library_package, path) + length);
	log_event(&(struct event){ .kind = EVENT_LIBRARY,
				   .object = (uintptr_t)found->dlfo_map_start,
				   .operands = { (char *)found->dlfo_map_end - (char *)found->dlfo_map_start,
						 hash | 1 } },
		  STAMP_BY_TIME);
}

void note_library(uintptr_t address)
{
	struct library_range *known = self.libraries;
	struct dl_find_object found;

	for (unsigned i = 0; i < KNOWN_LIBRARIES && known[i].size; i++)
		if (address - known[i].start < known[i].size)
			return;
	if (_dl_find_object((void *)address, &found))
		return;
	known[self.library_count++ % KNOWN_LIBRARIES] =
		(struct library_range){ (uintptr_t)found.dlfo_map_start,
					(char *)found.dlfo_map_end - (char *)found.dlfo_map_start };
	log_library(&found);
}
