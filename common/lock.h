/* Holds a mutex until the end of a block. */
#pragma once

#include <pthread.h>

#include "common/macros.h"

DEFINE_CLEANUP(pthread_mutex_t *, pthread_mutex_unlock)

#define LOCK_SCOPE(mutex)                                                                                              \
	_cleanup_(pthread_mutex_unlockp) _unused_ pthread_mutex_t *held_ = (pthread_mutex_lock(mutex), (mutex))
