/* A forged log can hold any events in any order. They must not break what the order's own checks rely on. */
#include <criterion/criterion.h>

#include "daemon/order/order.h"

#define SEEDS 300
#define EVENTS 1000
#define THREADS 6
#define PROCESSES 3

/* Few values, so that events meet at the same objects, tokens and pids. */
static uint64_t pick(unsigned *seed)
{
	static const uint64_t values[] = { 0, 0, 1, 1, 2, 3, 4, 7, 8, 15, 4096, 4100, 8192, 1ull << 47, UINT64_MAX };

	return values[rand_r(seed) % COUNT_OF(values)];
}

/* Returns how many events left their thread with a clock that lacks its own segment. */
static size_t apply_noise(unsigned seed)
{
	_cleanup_(order_freep) struct order *order = order_new();
	struct order_thread *threads[THREADS] = { 0 };
	size_t wrong = 0;

	for (size_t i = 0; i < EVENTS; i++) {
		struct order_thread **thread = &threads[rand_r(&seed) % THREADS];
		struct event event = { .kind = rand_r(&seed) % EVENT_KINDS };
		uint32_t process = 1 + rand_r(&seed) % PROCESSES;

		event.stamp = pick(&seed);
		event.object = pick(&seed);
		for (size_t j = 0; j < EVENT_OPERANDS; j++)
			event.operands[j] = pick(&seed);
		if (rand_r(&seed) % 64 == 0)
			order_add_process(order, process, (int32_t)event.object, event.stamp % 2);
		if (!*thread || rand_r(&seed) % 64 == 0)
			*thread = order_add_thread(order, process, 1);
		order_apply(order, *thread, &event);
		wrong += !(*thread)->segment || !clock_covers(&(*thread)->clock, (*thread)->segment);
	}
	return wrong;
}

Test(order_noise, senseless_events_fail_no_check_and_leave_each_thread_a_segment)
{
	for (unsigned seed = 1; seed <= SEEDS; seed++)
		cr_assert_eq(apply_noise(seed), 0, "seed %u", seed);
}
