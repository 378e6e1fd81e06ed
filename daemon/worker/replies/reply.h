/* The parts that many replies have. */
#pragma once

#include "daemon/analysis/place.h"
#include "daemon/worker/replies/message.h"

Ppd__Place *reply_place(const struct place *place);

/* Fills a repeated field of frames. */
void reply_stack(const call_stack *stack, Ppd__Frame ***frames, size_t *count);
