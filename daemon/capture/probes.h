/* The loaded probes of one capture, and their ring buffer. */
#pragma once

#include "daemon/capture/target.h"

/* Takes one record of proto/probe.h, and tells whether it wants more. */
typedef bool probes_reader(void *data, const void *record, size_t size);

/* Loads and attaches them, on any thread. They report nothing yet, and a failure waits for probes_start(). */
struct probes *probes_load(const struct capture_target *target);

/* Makes them follow the target. An error's message is a reason that reads well in parentheses. */
struct error *probes_start(struct probes **out, const struct capture_target *target, probes_reader *reader, void *data);

/* Makes one more holder, who may be another thread. The last to call probes_free() unloads them. */
struct probes *probes_share(struct probes *probes);
void probes_free(struct probes *probes);
DEFINE_CLEANUP(struct probes *, probes_free)

/* Passes the records that have come to the reader. Tells whether it took them all. */
bool probes_read(struct probes *probes);

/* Records that have come can still be read. Returns the time up to which all were made. */
uint64_t probes_stop(struct probes *probes);

/* What the probes add to this process's CLOCK_MONOTONIC. */
int64_t probes_clock_offset(const struct probes *probes);

/* Loads the sampler's probes, unless that is done. Gives 0 or an errno value. For one thread. */
int probes_load_sampling(struct probes *probes);

/* The descriptors that the sampler needs, borrowed. */
struct probes_handles {
	int followed, interests; /* maps */
	int hit, timer, mark;	 /* programs */
	bool is_batched;	 /* `hit` is for link_uprobes(), and not for link_one_uprobe() */
};

/* Call probes_load_sampling() first. */
struct probes_handles probes_handles(const struct probes *probes);

uint64_t probes_lost(const struct probes *probes);
