/*
 * Answers a recorder that asks to attach to the running process, by the exchange that proto/switch.h describes. Except
 * where a function says otherwise, the caller holds the capture's lock.
 */
#pragma once

#include <stdbool.h>

/* Whether a recorder waits for an answer, or has had one and is to send its arena. */
bool attach_is_pending(void);

/* Whether it is time to poll the socket again. It needs no lock. */
bool attach_is_due(void);

/* Answers a new request. Yields the descriptor of the arena, or a negative number if there is none yet. */
long attach_take_arena(void);

/* In the child of a fork, which the request was not meant for. */
void attach_forget(void);
