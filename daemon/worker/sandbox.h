/* The worker's confinement. Replay executes code out of a recording, which may come from a stranger. */
#pragma once

#include "common/error.h"

/* The seconds of processor time that a query may take, in place of an hour. */
#define TIME_VARIABLE "PPD_TIME_LIMIT"

/* "off" runs the worker unconfined, as a profiler or a kernel without seccomp needs. */
#define SANDBOX_VARIABLE "PPD_SANDBOX"

/* Starts the limit on time early, as opening a stranger's file may never end. */
struct error *sandbox_limit_time(void);

/*
 * From here on the process can compute, map memory, use the descriptors that it has and talk to ppdd. Any other
 * system call, opening a file or starting a thread included, ends it with an error to the client.
 */
struct error *sandbox_enter(void);

/* The same for a compiler. It gets no scratch files, and a limit on its own memory. */
struct error *sandbox_enter_compiler(uint64_t file_size);

/* Hands over one of a few empty files without a name, in $TMPDIR or /var/tmp, to write, resize and map. Or -1. */
int sandbox_take_scratch_file(void);
