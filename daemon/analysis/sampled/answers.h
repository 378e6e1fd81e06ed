/* Answers for unprepared processes, from what was seen of them in windows. Nothing is replayed. */
#pragma once

#include "daemon/analysis/answer.h"

typedef struct error *dispatcher(struct query *query, Ppd__Query *asked, Ppd__Answer *answer);

/* Answers a query from the prepared processes by `prepared`, from the unprepared ones, or from both. */
struct error *answer_with_observed(struct query *query, Ppd__Query *asked, Ppd__Answer *answer, dispatcher *prepared);
