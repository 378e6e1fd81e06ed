/* A random threaded program, as the one order in which its threads take their steps. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

#define MAX_THREADS 5
#define MAX_STEPS 256
#define OBJECTS 2     /* of each kind */
#define DATA_BYTES 16 /* of plain memory */

enum action {
	READ,
	WRITE,
	LOCK,
	UNLOCK,
	READ_LOCK,
	READ_UNLOCK,
	WRITE_LOCK,
	WRITE_UNLOCK,
	POST,
	WAIT,
	ARRIVE,
	LEAVE,
	CREATE,
	JOIN,
	LOAD,
	STORE,
	MODIFY,
	FENCE,
};

struct step {
	unsigned thread;
	enum action action;
	unsigned object; /* its index, the first byte of an access, a thread, or the threads at a barrier as a mask */
	unsigned size;	 /* of an access; for a barrier, a number that only the steps of this round have */
	bool acquires, releases;
};

struct schedule {
	struct step steps[MAX_STEPS];
	size_t count;
	unsigned initial[OBJECTS]; /* the semaphores' values */
};

/* No step ever has to wait for a later one. */
void schedule_generate(struct schedule *schedule, unsigned seed);

/* Writes the program as C, with step n on line n + 1. It needs cases/turns.c as an unprepared library. */
void schedule_write(const struct schedule *schedule, FILE *out);

/* race_model.c: whether each pair of steps races, the earlier one first, by the definitions alone. */
void model_find_races(const struct schedule *schedule, bool races[MAX_STEPS][MAX_STEPS]);
