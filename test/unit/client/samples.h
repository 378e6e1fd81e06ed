/* Answers for the mock worker, and a short way to write messages. */
#pragma once

#include "common/memory.h"
#include "proto/ppd.pb-c.h"

/* Keeps memory until the process exits, where a leak checker can see that it is meant. */
static inline void *keep(void *memory)
{
	static void **volatile kept;

	kept = xmemdup((void *[]){ kept, memory }, 2 * sizeof(void *));
	return memory;
}

/* A message that lasts: MESSAGE(Place, place, .line = 3). */
#define MESSAGE(Type, type, ...)                                                                                       \
	((Ppd__##Type *)keep(                                                                                          \
		xmemdup(&(Ppd__##Type){ .base = PROTOBUF_C_MESSAGE_INIT(&ppd__##type##__descriptor), __VA_ARGS__ },    \
			sizeof(Ppd__##Type))))

#define SAMPLE_LIMIT "The kernel's events were not seen."
#define SAMPLE_LIMIT_CODE "sample-limit" /* left out for the file "no-codes", as a ppdd of release 0.1.0 does */
#define SAMPLE_CHAIN_LENGTH 50000

/* An answer to the query. Recordings named "clean", "possible", "chain" and "dangling" give other ones. */
Ppd__Answer *sample_answer(const Ppd__Query *query);
