/* Finds PPD's private files, under whatever prefix it was installed. */
#pragma once

#include "common/error.h"

/*
 * The absolute path of `name` in the private folder (lib/ppd), found relative to the program or
 * library that calls this. The caller frees *path.
 */
struct error *install_find(const char *name, char **path);
