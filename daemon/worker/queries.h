/* The table of queries. */
#pragma once

#include "daemon/worker/query_kind.h"

/* NULL for a query that this version does not know. */
const struct query_kind *query_kind_of(const Ppd__Query *asked);

/* Finds the answer, and fills in the result and the limits of `answer`. */
struct error *query_answer(struct query *query, const Ppd__Query *asked, Ppd__Answer *answer);
