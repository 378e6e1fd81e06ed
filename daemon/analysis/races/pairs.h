/* A second replay, which watches only the racy bytes, and finds every pair of lines that race on them. */
#pragma once

#include "daemon/analysis/objects.h"
#include "daemon/analysis/races/shadow.h"

/* As much of an accessed value as a report shows. */
#define SIGHTING_BYTES 32

/* One access. */
struct sighting {
	const struct call_path *path; /* NULL if no prepared code was on the stack */
	const struct thread *thread;
	enum access_kind kind;
	segment_id segment;
	uint64_t clock; /* of its thread, or 0 in a signal handler */
	struct range range;
	bool has_bytes;
	uint8_t bytes[SIGHTING_BYTES];
	char **locks; /* their names, ending with NULL */
};

/* Gets each racing pair while the later access is the current one. `overlap` is within one word. */
typedef void pair_visitor(void *context, const struct objects *objects, const struct sighting *earlier,
			  const struct sighting *later, struct range overlap);

struct error *find_pairs(const struct pages *racy, pair_visitor *visit, void *context);
