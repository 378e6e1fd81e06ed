/* Which events reach the observers of memory. */
#include <criterion/criterion.h>

#include "daemon/replay/replay_private.h"
#include "test/unit/memory/fixture.h"

static void count_atomic(void *count, _unused_ const struct event *event, _unused_ const uint8_t *before,
			 _unused_ const uint8_t *after)
{
	++*(int *)count;
}

Test(events, atomic_that_no_replayed_code_made_is_no_access)
{
	static const struct memory_observer on_memory = { .atomic = count_atomic };
	struct event event = { EVENT_ATOMIC, 1, 0x1000, { 4, ATOMIC_WRITES } };
	static struct step_counter counter;
	static int count;

	OBSERVE(&fixture_options, memory, &on_memory, &count);
	fixture_start();
	now.counter = &counter;
	apply_event(&event);
	cr_assert_eq(count, 0);
	order_event(&event, true, NULL, NULL);
	cr_assert_eq(count, 1);
}
