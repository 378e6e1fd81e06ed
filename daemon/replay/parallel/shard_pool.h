/* The scouts of a large recording, each in a process of its own. See survey.h. */
#pragma once

#include "daemon/store/recording.h"

#define SCOUTS_MAX 16

struct reel;

/* Decides how many scouts the recording is worth, and which threads each gets. Returns that number, which may be 0. */
size_t crew_plan(struct recording *recording);

/*
 * Starts them, after jit_start() and before any sandbox is entered. Each first calls `confine`. If `is_eager`, they
 * load the program at once, and otherwise when the first survey starts.
 */
struct error *crew_start(struct recording *recording, struct error *(*confine)(void), bool is_eager);

/* Ends them, and waits for that. */
void crew_stop(void);

size_t crew_size(void);

/* Has each scout write its tape. */
void crew_send_out(void);

/* The next reel of a scout's tape, or NULL if that is not ready. Return it before taking another. */
const struct reel *crew_take_reel(size_t scout);
void crew_return_reel(size_t scout);

/* Sleeps until one of the scouts whose bits are set may have a reel. Fails with a scout's error, if that comes instead.
 */
struct error *crew_await(uint32_t scouts);

/* crew_plan.c: the scout of each thread, by its number less 1. */
const uint8_t *crew_owners(void);
