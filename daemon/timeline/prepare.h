/* The part of the index that comes before the sandbox. */
#pragma once

#include "common/error.h"

/* Opens the index of the recording in the cache, or a file to build it in. */
struct error *index_prepare(void);
