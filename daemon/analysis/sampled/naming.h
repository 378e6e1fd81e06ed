/* Names the memory and the synchronisation objects that sampled operations touched. The caller frees the strings. */
#pragma once

#include "daemon/analysis/sampled/operation.h"

struct sampled_name {
	char *text;
	const struct type *type; /* of just those bytes, or NULL */
	bool is_atomic;		 /* by its declared type */
	bool is_known;		 /* the text is more than an address */
	bool is_static;		 /* the bytes are at a fixed place in a module, so the name goes through no pointer */
};

/* Names the bytes that a sample touched. If `size` is not 0, it names so many instead, such as all those of a lock. */
struct sampled_name operation_name(const struct operation *operation, uint64_t size);

/* The value that a sample read or wrote, formatted by its type. NULL if it was not seen. */
char *value_of_operation(const struct operation *operation);

/* The kind and the name of what an operation synchronises by, such as "lock totals_lock". */
char *name_synchronisation(const struct operation *operation);
