/* A core for the interceptors that keeps what they log in memory. The tests' own calls go through them. */
#pragma once

#include "runtime/effects.h"

enum entry_type {
	READ = EVENT_KINDS,
	WRITE,
	COPY
};

/* An event, or an access as one: its address, then its size and the source of a copy. */
extern struct event entries[];
extern size_t entry_count;

/* The calling thread is recorded from here, and its next call of an interceptor is the one to model. */
void core_begin(void);
void core_end(void);

/* Logs only what `statement` does. */
#define LOG_OF(...) (entry_count = 0, core_begin(), (void)(__VA_ARGS__), core_end())
