/* The phases that make the copies of each prepared function, which base/prepared.h describes. */
#pragma once

#include "compiler/pass/base/emit.h"

/* Puts a copy of each prepared function's body aside, as it is. */
void save_originals(struct unit *unit);

void emit_copies(struct unit *unit);

/* The parts of that in copies_recorded.c and copies_dormant.c. Each builds that copy of e->prepared. */
void emit_recorded_copy(struct emitter *e); /* with the trampoline */
void emit_resumable_copy(struct emitter *e);
void emit_dormant_copy(struct emitter *e); /* with the dispatcher */
