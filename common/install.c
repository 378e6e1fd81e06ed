/* Finds PPD's private files, under whatever prefix it was installed. */
#include "common/install.h"

#include <dlfcn.h>
#include <errno.h>
#include <link.h>
#include <string.h>

#include "common/memory.h"

/* The file that this code was linked into. The loader has no name for the main program. */
static char *own_path(void)
{
	struct link_map *module = NULL;
	Dl_info info;

	dladdr1((void *)own_path, &info, (void **)&module, RTLD_DL_LINKMAP);
	return realpath(module && module->l_name[0] ? module->l_name : "/proc/self/exe", NULL);
}

struct error *install_find(const char *name, char **path)
{
	_cleanup_free_ char *own = own_path();

	if (!own)
		return error_errno(errno, "cannot tell where PPD is installed");

	/* The prefix is one folder up from bin or lib, and more from lib/ppd or a multiarch folder. */
	_cleanup_free_ char *prefix = xstrdup(own);
	for (char *slash; (slash = strrchr(prefix, '/'));) {
		*slash = '\0';
		_cleanup_free_ char *candidate = xasprintf("%s/" PPD_PRIVATE_DIR "/%s", prefix, name);
		if (access(candidate, F_OK) == 0) {
			*path = TAKE_PTR(candidate);
			return NULL;
		}
	}
	return error_new(ERROR_NOT_FOUND,
			 "cannot find " PPD_PRIVATE_DIR "/%s in any folder above %s: install PPD with `meson install`",
			 name, own);
}
