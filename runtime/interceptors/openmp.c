/*
 * libomp's locks, reductions and ordered regions. Its tool interface tells of a release only afterwards, when the
 * next owner may have logged its acquire, so these are interceptors.
 */
#include "runtime/interceptors/openmp.h"

#define INTERCEPTED_LIBRARY "libomp.so.5"
#include "runtime/interceptors/interceptor.h"

/* What __kmpc_reduce() returns when the caller is to combine its copy while it holds the lock. */
#define REDUCE_LOCKED 1

#define LOCKING(name, parameters, arguments)                                                                           \
	INTERCEPTOR(void, name, UNWRAP parameters)                                                                     \
	{                                                                                                              \
		if (ENTER(name))                                                                                       \
			LOG_ON_OBJECT(EVENT_MUTEX_WAIT, lock);                                                         \
		NEXT(name) arguments;                                                                                  \
		note_blocked();                                                                                        \
		LOG_ON_OBJECT(EVENT_MUTEX_LOCK, lock);                                                                 \
	}

#define LOCK_FUNCTIONS(kind)                                                                                           \
	LOCKING(omp_set_##kind, (void *lock), (lock))                                                                  \
	RELEASING(void, omp_unset_##kind, (void *lock), (lock), LOG_ON_OBJECT(EVENT_MUTEX_UNLOCK, lock))               \
	RELEASING(void, omp_destroy_##kind, (void *lock), (lock), LOG_ON_OBJECT(EVENT_DESTROY, lock))                  \
	ACQUIRING(int, omp_test_##kind, (void *lock), (lock),                                                          \
		  if (result) LOG_ON_OBJECT(EVENT_MUTEX_LOCK, lock, LOCK_BOUNDED))

/*
 * Given no function to combine with, libomp leaves each thread to add its copy to the original, atomically or under
 * the lock. Its other way, a tree inside a barrier, has threads read one another's copies in an order that it hides.
 */
#define REDUCE(name, end_name)                                                                                         \
	INTERCEPTOR(int, name, void *place, int thread, int count, size_t size, void *copies, void *combine,           \
		    void *lock)                                                                                        \
	{                                                                                                              \
		if (!ENTER(name))                                                                                      \
			return NEXT(name)(place, thread, count, size, copies, combine, lock);                          \
		int method = NEXT(name)(place, thread, count, size, NULL, NULL, lock);                                 \
		if ((is_reducing = method == REDUCE_LOCKED))                                                           \
			LOG_NOW(EVENT_MUTEX_LOCK, lock);                                                               \
		return method;                                                                                         \
	}                                                                                                              \
	RELEASING(void, end_name, (void *place, int thread, void *lock), (place, thread, lock), end_reduction(lock))

#define TASK_IS_TIED 1

/* It keeps the alignment of what follows. */
#define ENTRY_ROOM 16

/*
 * libomp reuses the memory of tasks that have ended, and this event puts the new task's first writes after theirs.
 * Its shared variables' addresses follow it, and its first word points to those.
 */
#define TASK_ALLOCATOR(name)                                                                                           \
	INTERCEPTOR(void **, name, void *place, int thread, int flags, size_t size, size_t shared, task_entry *entry,  \
		    int64_t device)                                                                                    \
	{                                                                                                              \
		bool modelled = MODEL_CALL(name);                                                                      \
		size_t room = recording() && !(flags & TASK_IS_TIED) ? ENTRY_ROOM : 0;                                 \
		void **task =                                                                                          \
			NEXT(name)(place, thread, flags, size, shared + room, room ? run_untied : entry, device);      \
		if (room)                                                                                              \
			*kept_entry(*task = (char *)*task + room) = entry;                                             \
		LOG_NOW(EVENT_ALLOCATE, task, shared ? (size_t)((char *)*task - (char *)task) + shared : size);        \
		WRITES_IF(modelled, task);                                                                             \
		return task;                                                                                           \
	}

/* An untied task's own entry lies just before its shared variables' addresses, so that its copies have it too. */
static task_entry **kept_entry(void *shared)
{
	return (task_entry **)shared - 1;
}

static int run_untied(int thread, void **task)
{
	return openmp_run_part(*kept_entry(*task), thread, task);
}

static THREAD_LOCAL bool is_reducing;

static void end_reduction(void *lock)
{
	if (is_reducing)
		LOG_NOW(EVENT_MUTEX_UNLOCK, lock);
	is_reducing = false;
}

static uint64_t iteration_key(const int64_t *iteration)
{
	uint64_t key = name_mix(openmp_team(), *openmp_ordered_depth());

	for (unsigned i = 0; i < *openmp_ordered_depth(); i++)
		key = name_mix(key, iteration[i]);
	return key;
}

/* clang-format off */
LOCK_FUNCTIONS(lock)
LOCK_FUNCTIONS(nest_lock)
LOCKING(__kmpc_critical, (void *place, int thread, void *lock), (place, thread, lock))
LOCKING(__kmpc_critical_with_hint, (void *place, int thread, void *lock, uint32_t hint), (place, thread, lock, hint))
RELEASING(void, __kmpc_end_critical, (void *place, int thread, void *lock), (place, thread, lock),
	  LOG_ON_OBJECT(EVENT_MUTEX_UNLOCK, lock))

TASK_ALLOCATOR(__kmpc_omp_task_alloc)
TASK_ALLOCATOR(__kmpc_omp_target_task_alloc)

REDUCE(__kmpc_reduce, __kmpc_end_reduce)
REDUCE(__kmpc_reduce_nowait, __kmpc_end_reduce_nowait)

ACQUIRING(no_result, __kmpc_flush, (void *place), (place),
	  LOG_ON_OBJECT(EVENT_FENCE, 0, 0, ATOMIC_ACQUIRES | ATOMIC_RELEASES))

ACQUIRING(no_result, __kmpc_ordered, (void *place, int thread), (place, thread),
	  LOG_NOW(EVENT_DEPENDENCE_MEET, name_mix(openmp_team(), 0)))
RELEASING(void, __kmpc_end_ordered, (void *place, int thread), (place, thread),
	  LOG_NOW(EVENT_DEPENDENCE_POST, name_mix(openmp_team(), 0)))
RELEASING(void, __kmpc_doacross_init, (void *place, int thread, int depth, void *bounds),
	  (place, thread, depth, bounds), *openmp_ordered_depth() = depth)
ACQUIRING(no_result, __kmpc_doacross_wait, (void *place, int thread, const int64_t *iteration),
	  (place, thread, iteration), LOG_NOW(EVENT_DEPENDENCE_MEET, iteration_key(iteration)))
RELEASING(void, __kmpc_doacross_post, (void *place, int thread, const int64_t *iteration),
	  (place, thread, iteration), LOG_NOW(EVENT_DEPENDENCE_POST, iteration_key(iteration)))
/* clang-format on */
