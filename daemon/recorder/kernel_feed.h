/* Stores the records that the probes send. */
#pragma once

#include "daemon/recorder/tracees.h"

/* Zeroed to start with, but for the first four, which are borrowed. */
struct kernel_feed {
	struct writer *writer;
	struct collector *collector;
	struct sampler *sampler; /* it is shown every record */
	struct tracees *tracees; /* NULL unless processes are attached to */

	uint8_t bytes[1 << 18];
	size_t size;		  /* of what `bytes` holds: between reads, the start of one record */
	bool closed;		  /* no more will be read */
	bool garbled;		  /* a record had an impossible size */
	bool whole;		  /* the last record has come */
	char *unavailable_reason; /* why no probes run, or NULL */
	uint64_t lost;
	bool has_begun; /* the probes run */
	int64_t clock_offset;
	uint64_t settled;     /* all that happened before this has come */
	ARRAY(pid_t) crashes; /* for the owner to take */
};

/* Reads from `fd` once, without waiting. Sets `closed` when no more will come. */
struct error *kernel_feed_read(struct kernel_feed *feed, int fd);

/* Adds a limit if some of the kernel's events are missing. */
struct error *kernel_feed_report(const struct kernel_feed *feed, struct writer *writer);
