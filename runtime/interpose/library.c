/* Finds the real functions of libstdc++ and libatomic. */
#include "runtime/interpose/library.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

void *library_definition(const char *library, const char *name)
{
	void *function = next_definition(name, NULL);

	if (function)
		return function;

	int saved_errno = errno;
	void *handle = dlopen(library, RTLD_LAZY | RTLD_LOCAL);
	function = handle ? dlsym(handle, name) : NULL;
	if (!function) {
		REAL(dprintf)(2, "ppd: the program calls %s, and no %s defines it: install that library\n", name,
			      library);
		abort();
	}
	errno = saved_errno;
	return function;
}
