/* The folder that takes the snapshots which the recorder names itself. */
#pragma once

#include "common/error.h"

/* Makes the folder if it is missing, and checks that it can be written. The caller frees the absolute *path. */
struct error *album_open(const char *folder, char **path);

/* A path that is not in use. `cause` is a word or two, such as "crash-12". The caller frees it. */
char *album_name(const char *album, const char *cause);

/* Deletes the oldest snapshots until the rest fit in `bytes`. The one at `spared` stays, and so does any other file. */
void album_prune(const char *album, uint64_t bytes, const char *spared);
