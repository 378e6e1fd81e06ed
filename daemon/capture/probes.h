/* The loaded probes of one capture, and their ring buffer. */
#pragma once

#include <sys/types.h>

#include "common/error.h"

struct probes;

/* Takes one record of proto/probe.h, and tells whether it wants more. */
typedef bool probes_reader(void *data, const void *record, size_t size);

/* An error's message is a reason that reads well in parentheses. */
struct error *probes_start(struct probes **out, pid_t pid, probes_reader *reader, void *data);
void probes_free(struct probes *probes);
DEFINE_CLEANUP(struct probes *, probes_free)

/* Passes the records that have come to the reader. Tells whether it took them all. */
bool probes_read(struct probes *probes);

/* Records that have come can still be read. */
void probes_stop(struct probes *probes);

uint64_t probes_lost(const struct probes *probes);
