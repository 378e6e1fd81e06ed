/* The happened-before order, one scenario at a time. */
#include <criterion/criterion.h>

#include "test/unit/order/order_script.h"

enum {
	OBJECT = 0x10000,
	OTHER = 0x20000,
	PIPE = 77,
	CHILD_PID = 200,
	SIGNAL = 10
};

static struct order_thread *boss, *a, *b, *c;

static void set_up(void)
{
	boss = start_main();
	a = create(boss, 2);
	b = create(boss, 3);
	c = create(boss, 4);
}

static void tear_down(void)
{
	order_free(order);
}

TestSuite(order, .init = set_up, .fini = tear_down);

/* Applies an event, and yields the segment that ran up to it. */
#define BEFORE(thread, ...)                                                                                            \
	({                                                                                                             \
		segment_id before_ = (thread)->segment;                                                                \
		APPLY(thread, __VA_ARGS__);                                                                            \
		before_;                                                                                               \
	})

static struct order_thread *fork_child(struct order_thread *parent, uint32_t process, int32_t pid)
{
	APPLY(parent, EVENT_FORK, 1000000 + process);
	order_add_process(order, process, pid, MAIN_PROCESS);
	return start_in(process, 1000000 + process, 1);
}

static struct order_thread *start_image(uint32_t process, int32_t pid)
{
	order_add_process(order, process, pid, 0);
	return start_in(process, 0, 1);
}

Test(order, third_wait_follows_first_post_when_semaphore_starts_at_two)
{
	APPLY(boss, EVENT_SEMAPHORE_INIT, OBJECT, 2);
	segment_id first = BEFORE(a, EVENT_SEMAPHORE_POST, OBJECT);
	segment_id second = BEFORE(b, EVENT_SEMAPHORE_POST, OBJECT);

	cr_assert_not(APPLY(c, EVENT_SEMAPHORE_TAKE, OBJECT));
	cr_assert_not(APPLY(c, EVENT_SEMAPHORE_TAKE, OBJECT));
	cr_assert(APPLY(c, EVENT_SEMAPHORE_TAKE, OBJECT));
	cr_assert(follows(c, first) && !follows(c, second));
}

Test(order, take_follows_every_post_when_the_initial_value_is_unknown)
{
	segment_id first = BEFORE(a, EVENT_SEMAPHORE_POST, OBJECT);
	segment_id second = BEFORE(b, EVENT_SEMAPHORE_POST, OBJECT);

	APPLY(c, EVENT_SEMAPHORE_TAKE, OBJECT);
	cr_assert(follows(c, first) && follows(c, second));
}

Test(order, system_v_take_follows_the_posts_that_make_up_its_amount)
{
	APPLY(boss, EVENT_SYSV_SET, 5, 1);
	segment_id first = BEFORE(a, EVENT_SYSV_POST, 5, 2);
	segment_id second = BEFORE(b, EVENT_SYSV_POST, 5, 1);

	APPLY(c, EVENT_SYSV_TAKE, 5, 3);
	cr_assert(follows(c, first) && !follows(c, second));
}

Test(order, lock_at_a_reused_address_is_a_new_lock)
{
	APPLY(a, EVENT_ALLOCATE, OBJECT, 64);
	APPLY(a, EVENT_MUTEX_LOCK, OBJECT + 8);
	uint64_t id = a->locks[0].id;
	APPLY(a, EVENT_MUTEX_UNLOCK, OBJECT + 8);
	cr_assert_eq(order_block_size(order, MAIN_PROCESS, OBJECT), 64);
	APPLY(a, EVENT_FREE, OBJECT);

	cr_assert_eq(order_block_size(order, MAIN_PROCESS, OBJECT), 0);
	cr_assert_not(APPLY(b, EVENT_MUTEX_LOCK, OBJECT + 8));
	cr_assert_neq(b->locks[0].id, id);
}

Test(order, recursive_lock_is_held_until_its_last_unlock)
{
	APPLY(a, EVENT_MUTEX_LOCK, OBJECT);
	APPLY(a, EVENT_MUTEX_LOCK, OBJECT);
	APPLY(a, EVENT_MUTEX_UNLOCK, OBJECT);
	cr_assert_eq(a->lock_count, 1);
	APPLY(a, EVENT_MUTEX_UNLOCK, OBJECT);
	cr_assert_eq(a->lock_count, 0);
}

Test(order, recovering_a_robust_mutex_follows_its_dead_owner)
{
	APPLY(a, EVENT_MUTEX_LOCK, OBJECT);
	APPLY(b, EVENT_MUTEX_LOCK, OBJECT, LOCK_RECOVERED);
	cr_assert(follows(b, a->segment));
	cr_assert_eq(a->lock_count, 0);
}

Test(order, blocked_thread_shows_the_lock_that_another_holds)
{
	APPLY(a, EVENT_MUTEX_LOCK, OBJECT);
	APPLY(b, EVENT_MUTEX_WAIT, OBJECT);
	APPLY(b, EVENT_SEMAPHORE_TAKE, OTHER);
	cr_assert(b->wait.active && b->wait.id == a->locks[0].id);
	APPLY(a, EVENT_MUTEX_UNLOCK, OBJECT);
	APPLY(b, EVENT_MUTEX_LOCK, OBJECT);
	cr_assert_not(b->wait.active);
}

Test(order, locks_make_no_edges_when_they_are_ignored)
{
	order_ignore_locks(order);
	APPLY(a, EVENT_MUTEX_LOCK, OBJECT);
	APPLY(a, EVENT_MUTEX_UNLOCK, OBJECT);
	cr_assert_not(APPLY(b, EVENT_MUTEX_LOCK, OBJECT));
	cr_assert_eq(b->lock_count, 1);
}

Test(order, signal_reaches_a_waiter_though_the_condition_is_destroyed_and_is_lost_without_one)
{
	segment_id lost = BEFORE(a, EVENT_CONDITION_SIGNAL, OBJECT);
	APPLY(c, EVENT_CONDITION_WAIT, OBJECT);
	segment_id heard = BEFORE(b, EVENT_CONDITION_SIGNAL, OBJECT);
	APPLY(b, EVENT_DESTROY, OBJECT);
	APPLY(c, EVENT_CONDITION_WAKE, OBJECT);
	cr_assert(follows(c, heard) && !follows(c, lost));
}

Test(order, slow_thread_leaving_a_barrier_does_not_follow_the_next_round)
{
	APPLY(boss, EVENT_BARRIER_INIT, OBJECT, 2);
	segment_id first = BEFORE(a, EVENT_BARRIER_WAIT, OBJECT);
	APPLY(b, EVENT_BARRIER_WAIT, OBJECT);
	APPLY(a, EVENT_BARRIER_LEAVE, OBJECT);
	segment_id second = BEFORE(a, EVENT_BARRIER_WAIT, OBJECT);
	APPLY(b, EVENT_BARRIER_LEAVE, OBJECT);
	cr_assert(follows(b, first) && !follows(b, second));
}

Test(order, wide_acquire_follows_a_release_on_its_upper_half)
{
	segment_id upper = BEFORE(a, EVENT_ATOMIC, OBJECT + 4, 4, ATOMIC_WRITES | ATOMIC_RELEASES);

	cr_assert_not(APPLY(b, EVENT_ATOMIC, OBJECT, 4, ATOMIC_READS | ATOMIC_ACQUIRES));
	APPLY(b, EVENT_ATOMIC, OBJECT, 8, ATOMIC_READS | ATOMIC_ACQUIRES);
	cr_assert(follows(b, upper));
}

Test(order, futex_edge_survives_a_relaxed_store_to_its_word)
{
	segment_id woke = BEFORE(a, EVENT_FUTEX_WAKE, OBJECT);

	APPLY(b, EVENT_ATOMIC, OBJECT, 4, ATOMIC_WRITES);
	APPLY(c, EVENT_FUTEX_WAIT, OBJECT);
	cr_assert(follows(c, woke));
}

Test(order, ten_thousand_joined_threads_share_one_lane)
{
	for (int i = 0; i < 10000; i++) {
		struct order_thread *worker = create(boss, 9);
		segment_id last = BEFORE(worker, EVENT_THREAD_END, 9);

		APPLY(boss, EVENT_THREAD_JOIN, 9);
		cr_assert(follows(boss, last));
	}
	cr_assert_eq(boss->clock.lanes, 5);
}

Test(order, two_mappings_of_one_file_have_the_same_locations_until_unmapped)
{
	APPLY(a, EVENT_MAP_SHARED, OBJECT, 0x3000, 8, 42, 0);
	APPLY(a, EVENT_MAP_SHARED, OTHER, 0x2000, 8, 42, 0x1000);
	uint64_t version = order_mapping_version(order);
	APPLY(a, EVENT_UNMAP, OBJECT + 0x1000, 0x1000);

	cr_assert_neq(order_mapping_version(order), version);
	cr_assert_neq(order_locate(order, 1, OBJECT + 0x1000), order_locate(order, 1, OTHER));
	cr_assert_eq(order_locate(order, 1, OBJECT + 0x2008), order_locate(order, 1, OTHER + 0x1008));
}

Test(order, moved_mapping_keeps_its_locations)
{
	APPLY(a, EVENT_MAP_SHARED, OBJECT, 0x1000, 8, 42, 0);
	location first = order_locate(order, 1, OBJECT);
	APPLY(a, EVENT_UNMAP, OBJECT, 0x1000);
	APPLY(b, EVENT_MAP_SHARED, OBJECT, 0x1000, 8, 43, 0);
	APPLY(a, EVENT_REMAP, OTHER, 0x2000, OBJECT, 0x1000);
	cr_assert_eq(order_locate(order, 1, OTHER + 0x1004), first + 0x1004);
}

Test(order, forked_child_has_the_mappings_of_the_moment_of_the_fork)
{
	APPLY(boss, EVENT_MAP_SHARED, OBJECT, 0x1000, SHARED_ANONYMOUS, 1, 0);
	location shared = order_locate(order, 1, OBJECT);
	APPLY(boss, EVENT_FORK, 555);
	APPLY(boss, EVENT_UNMAP, OBJECT, 0x1000);
	order_add_process(order, 2, CHILD_PID, MAIN_PROCESS);
	start_in(2, 555, 1);

	cr_assert_eq(order_locate(order, 2, OBJECT), shared);
	cr_assert_neq(order_locate(order, 2, OTHER), order_locate(order, 1, OTHER));
}

Test(order, wait_follows_both_images_of_a_child)
{
	segment_id forked = boss->segment;
	struct order_thread *child = fork_child(boss, 2, CHILD_PID);
	segment_id old = BEFORE(child, EVENT_SPAWN, CHILD_PID);
	struct order_thread *image = start_image(3, CHILD_PID);

	cr_assert(follows(image, forked) && follows(image, old) && !follows(boss, old));
	APPLY(boss, EVENT_REAP, CHILD_PID);
	cr_assert(follows(boss, old) && follows(boss, image->segment));
}

Test(order, command_run_through_a_shell_is_between_the_call_and_its_return)
{
	segment_id called = BEFORE(a, EVENT_SPAWN, 0);
	struct order_thread *command = start_image(2, CHILD_PID + 1);

	APPLY(command, EVENT_IMAGE, CHILD_PID, MAIN_PID);
	cr_assert(follows(command, called));
	segment_id last = BEFORE(command, EVENT_EXIT, 0);
	APPLY(a, EVENT_REAP, 0);
	cr_assert(follows(a, last));
}

Test(order, handler_follows_the_kill_that_was_meant_for_it)
{
	segment_id to_process = BEFORE(a, EVENT_SIGNAL_SEND, SIGNAL, MAIN_PID, 0);
	segment_id to_another = BEFORE(b, EVENT_SIGNAL_SEND, SIGNAL, MAIN_PID, 1);

	APPLY(c, EVENT_HANDLER_ENTER, SIGNAL);
	cr_assert(follows(c, to_process) && !follows(c, to_another));
}

Test(order, receive_follows_and_names_only_the_sends_that_its_bytes_came_from)
{
	size_t count;

	APPLY(a, EVENT_SEND, PIPE, 4, OBJECT, 0, 'x');
	segment_id second = BEFORE(b, EVENT_SEND, PIPE, 6, OBJECT, 0, 'y');
	uint64_t second_stamp = last_stamp;
	APPLY(c, EVENT_RECEIVE, PIPE, 3, OTHER, 0, 'x');
	cr_assert_not(follows(c, second));
	APPLY(c, EVENT_RECEIVE, PIPE, 5, OTHER, 0, 'z');

	const struct origin *origins = order_origins(order, &count);
	cr_assert(follows(c, second));
	cr_assert_eq(count, 2);
	cr_assert(origins[0].sender == a && origins[0].send_offset == 3 && origins[0].size == 1);
	cr_assert(origins[1].stamp == second_stamp && origins[1].receive_offset == 1 && origins[1].size == 4);
}

Test(order, seeing_a_pipe_readable_follows_only_its_first_unread_send)
{
	segment_id first = BEFORE(a, EVENT_SEND, PIPE, 1, OBJECT, 0, 'x');
	segment_id second = BEFORE(b, EVENT_SEND, PIPE, 1, OBJECT, 0, 'y');

	APPLY(c, EVENT_RECEIVE, PIPE, 0, 0, CHANNEL_PEEK);
	cr_assert(follows(c, first) && !follows(c, second));
}

Test(order, marks_pair_messages_that_were_stamped_out_of_turn)
{
	size_t count;
	segment_id first = BEFORE(a, EVENT_SEND, PIPE, 8, OBJECT, 0, 111);

	APPLY(b, EVENT_SEND, PIPE, 8, OBJECT, 0, 222);
	APPLY(c, EVENT_RECEIVE, PIPE, 8, OTHER, 0, 222);
	cr_assert_eq(order_origins(order, &count)->sender, b);
	cr_assert_not(follows(c, first));
}

Test(order, bytes_from_an_unrecorded_writer_have_no_origin)
{
	size_t count;
	segment_id sent = BEFORE(a, EVENT_SEND, PIPE, 8, OBJECT, 0, 111);

	APPLY(c, EVENT_RECEIVE, PIPE, 8, OTHER, 0, 222);
	order_origins(order, &count);
	cr_assert_eq(count, 0);
	cr_assert(follows(c, sent));
}

Test(order, socket_orders_its_peer_and_not_itself)
{
	APPLY(boss, EVENT_CONNECT, 1, 99);
	APPLY(boss, EVENT_ACCEPT, 2, 99);
	segment_id sent = BEFORE(a, EVENT_SEND, 1, 1, OBJECT, CHANNEL_SOCKET, 'x');
	APPLY(b, EVENT_RECEIVE, 1, 1, OTHER, CHANNEL_SOCKET, 'x');
	APPLY(c, EVENT_RECEIVE, 2, 1, OTHER, CHANNEL_SOCKET, 'x');
	cr_assert(!follows(b, sent) && follows(c, sent));
}

Test(order, every_kind_of_event_has_a_name)
{
	for (enum event_kind kind = 0; kind < EVENT_KINDS; kind++)
		cr_assert_str_neq(event_name(kind), "unknown", "kind %d", kind);
	cr_assert_str_eq(event_name(EVENT_KINDS), "unknown");
}
