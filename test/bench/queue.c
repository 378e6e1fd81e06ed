/* A lock-free queue: one thread passes messages to another through a ring, ordered by release and acquire. */
#include <sched.h>
#include <stdatomic.h>

#include "workload.h"

enum {
	SLOTS = 1024,
	WORDS = 8,
	WORK = 8
};

static uint64_t ring[SLOTS][WORDS];
static _Alignas(64) atomic_long pushed;
static _Alignas(64) atomic_long popped;
static _Alignas(64) long messages;

static void produce(void)
{
	uint64_t random = 1;

	for (long i = 0; i < messages; i++) {
		while (i - atomic_load_explicit(&popped, memory_order_acquire) == SLOTS)
			sched_yield();
		for (int word = 0; word < WORDS; word++) {
			uint64_t value = 0;

			for (int j = 0; j < WORK; j++)
				value ^= next_random(&random);
			ring[i % SLOTS][word] = value;
		}
		atomic_store_explicit(&pushed, i + 1, memory_order_release);
	}
}

static uint64_t consume(void)
{
	uint64_t digest = 0;

	for (long i = 0; i < messages; i++) {
		while (atomic_load_explicit(&pushed, memory_order_acquire) == i)
			sched_yield();
		for (int word = 0; word < WORDS; word++)
			digest = digest * 31 + ring[i % SLOTS][word];
		atomic_store_explicit(&popped, i + 1, memory_order_release);
	}
	return digest;
}

static uint64_t take_part(int index)
{
	if (index == 0)
		produce();
	return index == 1 ? consume() : 0;
}

int main(int argc, char **argv)
{
	messages = scaled(argc, argv, 10000000);
	run_workers(take_part);
}
