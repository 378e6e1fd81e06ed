/* Finding a cgroup by its path or by its unit. The library does this, as ppdd opens no path that a client names. */
#pragma once

#include "common/error.h"

/* `path` is the cgroup's folder, or is taken from the root of the version 2 hierarchy. */
struct error *cgroup_open(const char *path, int *fd);

/* The folder of a running system unit. The caller frees *path. */
struct error *cgroup_of_unit(const char *unit, char **path);
