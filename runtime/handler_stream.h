/* A signal handler logs to a stream of its own, since it may interrupt the thread in the middle of an entry. */
#pragma once

#include <stdbool.h>

/* Moves to a handler's stream, and back. `signal` is 0 if it is not known. False if handlers nest too deeply. */
bool handler_stream_push(int signal);
void handler_stream_pop(void);

/* For recorded code that finds itself on a stream with no mirror, as unprepared code has jumped out of a handler. */
void handler_stream_unwind(void);
