/* Where the prepared threads took fatal signals, and which values to ask about. */
#pragma once

#include "daemon/analysis/place.h"

struct crash_finding {
	int signal;
	uint64_t stamp; /* the last that the thread's log has */
	struct place place;
	call_stack stack;
	ARRAY(const char *) suspects; /* expressions whose values may explain it, such as the pointer that faulted */
	uint32_t frame;		      /* the depth of the frame whose names those use */
};

typedef ARRAY(struct crash_finding) crash_list;

/* It replays only if some thread crashed. */
struct error *crashes_find(struct query *query, crash_list *crashes);
