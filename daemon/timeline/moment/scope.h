/* What names mean in a frame of the current thread. */
#pragma once

#include "daemon/memory/objects.h"

struct scope {
	struct environment environment; /* its context is this scope; the user fills in `read` */
	const struct frame *frame;	/* NULL where only globals are in scope */
};

void scope_init(struct scope *scope, const struct frame *frame);

/* For struct format_memory: the function or global at an address. */
char *scope_symbol_at(void *context, uint64_t address);
