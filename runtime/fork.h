/* What the runtime does around a fork. */
#pragma once

/* Registers the three below with pthread_atfork(). */
void forks_prepare(void);

void fork_before(void);
void fork_in_parent(void);
void fork_in_child(void);
