/* Small aids to reading and writing files. */
#pragma once

#include <dirent.h>

#include "common/macros.h"

/* On a blocking descriptor. Each gives false at an error or an early end. */
bool read_fully(int fd, void *bytes, size_t size);
bool write_fully(int fd, const void *bytes, size_t size);

DEFINE_CLEANUP(DIR *, closedir)
