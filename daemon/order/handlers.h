/* What each kind of synchronisation does to the order. dispatch.c has the table that calls these. */
#pragma once

#include "daemon/order/address_space.h"
#include "daemon/order/thread.h"

/* lock.c */
event_handler on_wait, on_wait_failed, on_reset, on_lock, on_unlock, on_release, on_acquire;
event_handler on_futex_wake, on_futex_wait, on_ignore;

/* signalling.c */
event_handler on_condition_wait, on_condition_wake, on_condition_signal;
event_handler on_barrier_init, on_barrier_wait, on_barrier_leave;
event_handler on_semaphore_init, on_semaphore_post, on_semaphore_take;
event_handler on_sysv_set, on_sysv_post, on_sysv_wait, on_sysv_take;

/* atomic.c */
event_handler on_atomic_read, on_atomic_write, on_fence_acquire, on_fence_release;

/* channel.c */
event_handler on_channel_open, on_connect, on_accept, on_send, on_receive;
void free_channels(struct order *order);

/* process.c */
event_handler on_create, on_start, on_end, on_join, on_exit_event, on_spawn, on_image, on_reap;
event_handler on_signal_send, on_signal_take, on_file_lock, on_file_unlock;
void free_processes(struct order *order);

/* openmp.c */
event_handler on_key_release, on_key_acquire, on_key_take, on_team_join, on_task_end;
