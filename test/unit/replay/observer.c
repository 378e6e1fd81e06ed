/* How accesses reach the observers of a replay. The tests call the hooks as compiled code would. */
#include <criterion/criterion.h>

#include "daemon/replay/replay_private.h"

static char calls[256];

#define NOTE(...) snprintf(calls + strlen(calls), sizeof(calls) - strlen(calls), __VA_ARGS__)

static void on_read(void *name, const struct access *access)
{
	NOTE("%s reads %ju+%ju; ", (char *)name, access->address, access->size);
}

static void on_write(void *name, const struct access *access)
{
	NOTE("%s writes %ju+%ju; ", (char *)name, access->address, access->size);
}

static void on_copy(void *name, const struct access *to, uint64_t from)
{
	NOTE("%s copies %ju to %ju+%ju; ", (char *)name, from, to->address, to->size);
}

static void on_fill(void *name, uint64_t address, uint64_t size, uint8_t byte)
{
	NOTE("%s fills %ju+%ju with %d; ", (char *)name, address, size, byte);
}

static const uint8_t *load_by_shortcut(_unused_ uint32_t site, uint64_t address, _unused_ uint64_t size)
{
	NOTE("%s loads %ju; ", (char *)replay_shortcut_context(), address);
	return NULL;
}

static void store_by_shortcut(_unused_ uint32_t site, uint64_t address, _unused_ uint64_t size)
{
	NOTE("%s stores %ju; ", (char *)replay_shortcut_context(), address);
}

static const struct memory_observer plain = { on_read, on_write }, full = { on_read, on_write, on_copy, on_fill };
static const struct memory_observer writes_only = { .write = on_write };
static const struct memory_observer quick = { on_read, on_write, .load = load_by_shortcut, .store = store_by_shortcut };

/* The clock is not due, so no hook looks at the log. */
static void start_stream(void)
{
	static struct frame frame;

	now = (struct registers){ .due = 1, .frame = &frame, .observers = &current_options.observers };
	cr_assert_null(mirror_new(&now.mirror));
	set_memory_hooks();
}

Test(observer, each_is_called_in_the_order_that_it_was_added_with_its_own_context)
{
	OBSERVE(&current_options, memory, &plain, "b");
	OBSERVE(&current_options, memory, &writes_only, "c");
	OBSERVE(&current_options, memory, &plain, "a");
	start_stream();
	hooks.load(1, 100, 4);
	hooks.store(2, 200, 8);
	cr_expect_str_eq(calls, "b reads 100+4; a reads 100+4; b writes 200+8; c writes 200+8; a writes 200+8; ");
}

Test(observer, copy_and_fill_fall_back_to_read_and_write)
{
	OBSERVE(&current_options, memory, &plain, "a");
	OBSERVE(&current_options, memory, &full, "b");
	OBSERVE(&current_options, memory, &writes_only, "c");
	start_stream();
	for (int is_bulk = 0; is_bulk < 2; is_bulk++) {
		calls[0] = '\0';
		(is_bulk ? hooks.bulk_fill : hooks.fill)(1, 100, 7, 16);
		(is_bulk ? hooks.bulk_copy : hooks.copy)(2, 200, 100, 16);
		(is_bulk ? hooks.bulk_copy : hooks.copy)(3, 200, 100, 0);
		cr_expect_str_eq(calls, "a writes 100+16; b fills 100+16 with 7; c writes 100+16; "
					"a reads 100+16; a writes 200+16; b copies 100 to 200+16; c writes 200+16; ");
	}
}

Test(observer, shortcut_is_taken_only_where_no_other_wants_the_access)
{
	OBSERVE(&current_options, memory, &quick, "a");
	start_stream();
	hooks.load(1, 100, 4);
	hooks.store(2, 200, 8);
	OBSERVE(&current_options, memory, &writes_only, "b");
	set_memory_hooks();
	hooks.load(1, 300, 4);
	hooks.store(2, 400, 8);
	cr_expect_str_eq(calls, "a loads 100; a stores 200; a loads 300; a writes 400+8; b writes 400+8; ");
}
