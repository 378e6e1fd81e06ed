/* The runtime's side of the exchange in proto/switch.h. Except where it says so, it needs the capture's lock. */
#pragma once

#include <stdbool.h>

/* Whether a recorder waits for an answer, or has had one and is to send its arena. */
bool invitation_is_open(void);

/* False for a moment after each look that found nothing. It needs no lock. */
bool invitation_is_due(void);

/* Yields the descriptor of the arena, or a negative number if there is none yet. */
long invitation_answer(void);

/* In the child of a fork, which was not invited. */
void invitation_forget(void);
