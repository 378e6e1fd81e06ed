/* The folder that takes the snapshots which the recorder names itself. */
#pragma once

#include "common/error.h"

/* Makes the folder if it is missing, and checks that it can be written. The caller frees the absolute *path. */
struct error *snapshot_folder_open(const char *folder, char **path);

/* A path that is not in use. `cause` is a word or two, such as "crash-12". The caller frees it. */
char *snapshot_folder_new_path(const char *folder, const char *cause);

/* Deletes the oldest snapshots until the rest fit in `bytes`. The one at `spared` stays, and so does any other file. */
void snapshot_folder_prune(const char *folder, uint64_t bytes, const char *spared);
