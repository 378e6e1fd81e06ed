/* The table of queries. */
#pragma once

#include "daemon/worker/replies/query_kind.h"

/* NULL for a query that this version does not know. */
const struct query_kind *query_kind_of(const Ppd__Query *asked);

/* Finds the answer, and makes a message of it, with the limits of the query. */
struct error *query_answer(struct query *query, const Ppd__Query *asked, Ppd__Answer **out);
