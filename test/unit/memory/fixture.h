/* The least replay that shadow memory needs: an order, and processes of one thread, which the test drives by hand. */
#pragma once

#include "daemon/replay/replay.h"

/* Its observers get the events and the forks. */
extern struct replay_options fixture_options;

/* Makes the replay current, and yields its first thread, which is current too. */
struct thread *fixture_start(void);

void fixture_switch(struct thread *thread);

/* Forks the current thread, which stays current. */
struct thread *fixture_fork(void);

void fixture_event(enum event_kind kind, uint64_t object, uint64_t first_operand, uint64_t second_operand);
