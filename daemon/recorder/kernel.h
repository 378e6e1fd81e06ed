/* Stores the records that the probes send. */
#pragma once

#include "daemon/recorder/collector.h"
#include "daemon/recorder/observe/observer.h"

/* Zeroed to start with, but for `observer`, which is shown every record. */
struct kernel_feed {
	struct observer *observer;
	uint8_t bytes[1 << 18];
	size_t size; /* of the start of a record, between reads */
	bool closed;
	bool garbled;
	bool whole; /* the last record has come */
	char *blind_reason;
	uint64_t lost;
};

/* Reads from `fd` once, without waiting. Sets `closed` when no more will come. */
struct error *kernel_feed_read(struct kernel_feed *feed, int fd, struct collector *collector, struct writer *writer);

/* Adds the limits. */
struct error *kernel_feed_report(const struct kernel_feed *feed, struct writer *writer);
