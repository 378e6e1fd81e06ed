/* The attributes of threads, mutexes and conditions, and thread-specific data. None of them orders anything. */
#include <pthread.h>

#include "runtime/interceptors/interceptor.h"

/* clang-format off */
FILLS(pthread_key_create, first, pthread_key_t) FILLS(tss_create, first, pthread_key_t)
FILLS(pthread_setcancelstate, second, int) FILLS(pthread_setcanceltype, second, int)
FILLS(pthread_attr_init, first, pthread_attr_t) FILLS(pthread_attr_setdetachstate, first, pthread_attr_t)
FILLS(pthread_attr_setstacksize, first, pthread_attr_t) FILLS(pthread_mutexattr_init, first, pthread_mutexattr_t)
FILLS(pthread_mutexattr_settype, first, pthread_mutexattr_t)
FILLS(pthread_mutexattr_setpshared, first, pthread_mutexattr_t)
FILLS(pthread_mutexattr_setrobust, first, pthread_mutexattr_t) FILLS(pthread_condattr_init, first, pthread_condattr_t)
FILLS(pthread_condattr_setclock, first, pthread_condattr_t) FILLS(pthread_condattr_setpshared, first, pthread_condattr_t)
QUIET(pthread_getspecific) QUIET(pthread_setspecific) QUIET(pthread_key_delete) QUIET(pthread_mutex_consistent)
QUIET(pthread_attr_destroy) QUIET(pthread_mutexattr_destroy) QUIET(pthread_condattr_destroy)
QUIET(tss_get) QUIET(tss_set) QUIET(thrd_current)
	/* clang-format on */
