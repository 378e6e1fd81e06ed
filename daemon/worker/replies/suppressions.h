/* Reads the suppression file that comes with a request for races or deadlocks. */
#pragma once

#include "daemon/analysis/suppressions.h"
#include "daemon/worker/replies/reply.h"

/* `file` may be NULL. Each finder calls this first, so that a bad file fails before any search. */
static inline struct error *read_suppressions(struct suppressions *suppressions, unsigned kinds, const Ppd__File *file)
{
	if (!file || suppressions->file_name)
		return NULL;
	return suppressions_parse(suppressions, kinds, file->name, file->contents.data, file->contents.len);
}
