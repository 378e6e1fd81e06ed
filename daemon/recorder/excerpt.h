/*
 * An excerpt is the part of a capture that goes into one file: a span of time, and the part of each log that covers it.
 * It points to nothing of the capture's, so another thread may write it out.
 */
#pragma once

#include "daemon/recorder/mappings.h"

typedef ARRAY(uint8_t) byte_array;

struct excerpt_stream {
	struct stream_info info; /* of the blocks that are stored already. It owns the name */
	bool is_shortened;	 /* later blocks were stored, and are not wanted */
	ARRAY(byte_array) tail;	 /* further blocks, which are still in the arena */
};

/* A zeroed one is empty. */
struct excerpt {
	uint64_t begin; /* these two are as in struct recording_summary */
	uint64_t cutoff;
	uint64_t until;			      /* later events are left out, unless it is 0 */
	ARRAY(struct excerpt_stream) streams; /* by id */
	mapping_list mappings;
};

/* NULL if it has no such stream. */
struct excerpt_stream *excerpt_find(const struct excerpt *excerpt, uint32_t id);

/* Copies the logs, with the code and the kernel's events. */
struct error *excerpt_copy(const struct excerpt *excerpt, struct writer *to, struct writer *from);

/* Adds the streams to a writer that has their stored blocks, and drops all that is not wanted. */
struct error *excerpt_apply(const struct excerpt *excerpt, struct writer *writer);

void excerpt_clear(struct excerpt *excerpt);
