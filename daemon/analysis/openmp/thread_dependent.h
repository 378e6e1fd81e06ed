/* Tells the accesses whose storage depends on which thread makes them. */
#pragma once

#include "daemon/analysis/inquiry.h"

/*
 * Whether the thread's identity may decide the address of the access at `path`, or whether it runs at all. Two such
 * accesses by one thread would have been other accesses in two threads, so they say nothing about a race.
 */
bool is_chosen_by_thread(const struct call_path *path);
