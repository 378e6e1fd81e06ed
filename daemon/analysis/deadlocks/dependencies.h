/* The second replay, which collects the demands for locks that may be part of a cycle. */
#pragma once

#include "daemon/analysis/deadlocks/holds.h"

/* A time at which a request was made, in the order that locks have no part in. */
struct occasion {
	const struct vector_clock *clock; /* its own lane may lag */
	segment_id segment;
};

/* All the demands of one thread for one lock, from one call and with the same locks held. */
struct request {
	size_t index;
	const struct thread *thread;
	const struct call_path *path;
	struct demand demand;
	struct hold *holds; /* `demand.held` of them */
	ARRAY(struct occasion) occasions;
	Ppd__Waiter *waiter;
};

typedef ARRAY(struct request *) request_list;

/* `suspects` holds the ids of the locks to attend to. */
struct error *find_requests(const struct map *suspects, request_list *requests);
