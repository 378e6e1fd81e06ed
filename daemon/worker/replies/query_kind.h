/* How one kind of query gets from its request to its reply: see docs/internals/adding-a-query.md. */
#pragma once

#include "daemon/worker/replies/reply.h"

/* What answers a query when the recording has both prepared processes and sampled ones. */
enum mixing {
	MIXING_FALLBACK, /* the prepared ones, or the samples if those do not have what was named */
	MIXING_UNION,	 /* both, and the samples add to the findings */
	MIXING_PREPARED, /* the prepared ones, and a limit says that the samples are left out */
	MIXING_NONE,	 /* `find` alone, even if nothing is prepared: the query is not about the run */
};

/* Adds to `findings`, which start as zeros. A request's strings are never NULL, but its messages may be. */
typedef struct error *finder(struct query *query, const Ppd__Query *asked, void *findings);

struct query_kind {
	size_t findings_size;
	finder *find;	      /* in the prepared processes */
	finder *find_sampled; /* in the others. NULL if samples cannot answer */
	finder *conclude;     /* optional: after those, what is done to the findings of both, such as suppressing */
	void (*reply)(const void *findings, Ppd__Answer *answer);

	enum mixing mixing;	   /* MIXING_FALLBACK unless it is set */
	bool needs_code;	   /* `find` uses the query's code, or its timeline */
	bool needs_timeline;	   /* it opens that timeline */
	bool lists_kernel_events;  /* so `find_sampled` has an answer even where no thread was sampled or prepared */
	bool finds_without_replay; /* so `find` has an answer even where no thread was prepared */
};
