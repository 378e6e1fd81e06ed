/* The paths and the text of the source files that places name. */
#pragma once

#include "daemon/analysis/query.h"

struct source_file {
	const char *name; /* as a place gives it */
	const char *path; /* absolute, where it was compiled */
	const char *text; /* NULL if the recording lacks it */
	size_t size;
};

typedef ARRAY(struct source_file) source_file_list;

/* A relative name may fit several files, or none. */
struct error *sources_find(struct query *query, char *const *names, size_t name_count, source_file_list *found);
