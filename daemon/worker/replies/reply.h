/* The parts that several requests and replies have. */
#pragma once

#include "daemon/analysis/suppressions.h"
#include "daemon/analysis/values/values.h"
#include "daemon/worker/replies/message.h"

/* `where` may be NULL. */
struct value_question read_value_question(const char *expression, const Ppd__Where *where);

/* `file` may be NULL. Each finder calls this first, so that a bad file fails before any search. */
struct error *read_suppressions(struct suppressions *suppressions, unsigned kinds, const Ppd__File *file);

Ppd__Place *reply_place(const struct place *place);

/* Fills a repeated field of frames. */
void reply_stack(const call_stack *stack, Ppd__Frame ***frames, size_t *count);
