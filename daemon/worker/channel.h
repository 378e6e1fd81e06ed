/* The worker's end of its socket to ppdd. */
#pragma once

#include <stdbool.h>

#include "common/error.h"
#include "proto/ppd.pb-c.h"
#include "proto/worker.h"

/* Waits for the next request. Returns true if the socket is closed instead. */
bool channel_has_ended(void);

/* The request is a query. */
struct error *channel_receive(Ppd__Request **request);

/* Sends a report only now and then, and ends the worker if nobody waits for the answer. */
void channel_send_progress(const char *stage, uint64_t done, uint64_t total);
struct error *channel_send_answer(Ppd__Answer *answer);
void channel_send_error(const struct error *error);

/* Sends an error and exits. It allocates nothing, so a signal handler may call it. */
_Noreturn void channel_fail(enum error_code code, const char *format, ...) _printf_(2, 3);
