/* The runtime's wrappers around the program's signal handlers. */
#pragma once

#include <signal.h>

/* Has the signals that end a process logged first, from now on. */
void signals_prepare(void);

/* As sigaction(). The program sees its own handlers, and never the wrappers. */
int signals_change_action(int signal, const struct sigaction *action, struct sigaction *old);
