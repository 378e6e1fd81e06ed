/* Two threads take each pair of locks in opposite orders, one after the other. */
//> deadlocks predicted ab ba, predicted under_reader under_reader_too, predicted tried_outer after_tried, predicted writes reads
//> report deadlocks: would wait for plain[1] | holding plain[0], taken at | written[0] (for reading)
#include "parts/locks.h"

static pthread_mutex_t plain[2], gated[2], read_gated[2], tried[2], tried_first[2], alone[2], reborn[2], gate;
static pthread_rwlock_t read_only[2], written[2], readers;

static void first(void)
{
	NEST(&plain[0], &plain[1]); //@ ab

	pthread_mutex_lock(&gate);
	NEST(&gated[0], &gated[1]);
	pthread_mutex_unlock(&gate);

	pthread_rwlock_rdlock(&readers);
	NEST(&read_gated[0], &read_gated[1]); //@ under_reader
	pthread_rwlock_unlock(&readers);

	NEST_BY(pthread_mutex_lock, &tried[0], pthread_mutex_trylock, &tried[1], pthread_mutex_unlock);
	//@ tried_outer
	NEST_BY(pthread_mutex_trylock, &tried_first[0], pthread_mutex_lock, &tried_first[1], pthread_mutex_unlock);
	NEST_BY(pthread_rwlock_rdlock, &read_only[0], pthread_rwlock_rdlock, &read_only[1], pthread_rwlock_unlock);
	//@ writes
	NEST_BY(pthread_rwlock_wrlock, &written[0], pthread_rwlock_wrlock, &written[1], pthread_rwlock_unlock);

	NEST(&alone[0], &alone[1]);
	NEST(&alone[1], &alone[0]);

	NEST(&reborn[0], &reborn[1]);
	pthread_mutex_destroy(&reborn[0]);
	pthread_mutex_init(&reborn[0], NULL);
	stage_enter(1);
}

static void second(void)
{
	stage_await(1);
	NEST(&plain[1], &plain[0]); //@ ba

	pthread_mutex_lock(&gate);
	NEST(&gated[1], &gated[0]);
	pthread_mutex_unlock(&gate);

	pthread_rwlock_rdlock(&readers);
	NEST(&read_gated[1], &read_gated[0]); //@ under_reader_too
	pthread_rwlock_unlock(&readers);

	NEST(&tried[1], &tried[0]);
	NEST(&tried_first[1], &tried_first[0]); //@ after_tried
	NEST_BY(pthread_rwlock_wrlock, &read_only[1], pthread_rwlock_rdlock, &read_only[0], pthread_rwlock_unlock);
	//@ reads
	NEST_BY(pthread_rwlock_rdlock, &written[1], pthread_rwlock_rdlock, &written[0], pthread_rwlock_unlock);
	NEST(&reborn[1], &reborn[0]);
}

int main(void)
{
	in_parallel(first, second);
}
