/* Recording a thread, from its first prepared code to its last. */
#pragma once

#include <stdint.h>

#include "runtime/switch.h"

/* Call it once, as the runtime starts. */
void threads_prepare(void);

/* Starts to record a new thread. `token` is that of its EVENT_THREAD_CREATE, or 0. */
void thread_begin(uint64_t token, uintptr_t routine);

/* Logs the start of a thread whose stream is open. */
void thread_log_start(uint64_t token, uintptr_t routine);

/*
 * Does what the recorder has asked for: starts to record the thread, starts an epoch, or stops. Yields whether the
 * thread runs recorded code. Each recorded frame of the current stream must meet a safepoint before it logs anything
 * more.
 */
bool thread_catch_up(void);

/* A number that nothing else in the capture has. It links the event that makes a thread to that thread's first. */
uint64_t new_token(void);

/* The slow part of recording(). */
__attribute__((noinline)) bool thread_is_recording(void);

/*
 * Whether events of the calling thread are recorded. It gives a thread that has none its stream, and may start an
 * epoch. False inside the runtime's own calls into libc.
 */
static inline bool recording(void)
{
	return is_awake() && thread_is_recording();
}
