/* Each hang is a child of its own. */
//> deadlocks observed ab ba, observed joins joined, observed upgrade, observed lost, observed retakes signaller, observed starved idle, observed forked
//> report deadlocks: waits for local[1] | holding local[0] | the end of thread | without releasing | was forked
#include "parts/locks.h"

static pthread_mutex_t *pair, outer, inner;
static pthread_rwlock_t table;
static pthread_cond_t condition;
static sem_t semaphore;

static void forwards(void)
{
	pthread_mutex_lock(&pair[0]);
	stage_enter(1);
	stage_await(2);
	pthread_mutex_lock(&pair[1]); //@ ab
}

static void backwards(void)
{
	stage_await(1);
	pthread_mutex_lock(&pair[1]);
	stage_enter(2);
	pthread_mutex_lock(&pair[0]); //@ ba
}

static void invert(void)
{
	pthread_mutex_t local[2] = { PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER };

	pair = local;
	in_parallel(forwards, backwards);
}

static void take_outer(void)
{
	pthread_mutex_lock(&outer); //@ joined
}

static void join_under_lock(void)
{
	pthread_mutex_lock(&outer);
	pthread_join(start(take_outer), NULL); //@ joins
}

static void upgrade(void)
{
	pthread_rwlock_rdlock(&table);
	pthread_rwlock_wrlock(&table); //@ upgrade
}

static void lose_lock(void)
{
	pthread_join(start(take_outer), NULL);
	pthread_mutex_lock(&outer); //@ lost
}

static void signal_then_nest(void)
{
	pthread_mutex_lock(&inner);
	pthread_cond_signal(&condition);
	pthread_mutex_lock(&outer); //@ signaller
}

static void wait_under_outer_lock(void)
{
	pthread_mutex_lock(&outer);
	pthread_mutex_lock(&inner);
	start(signal_then_nest);
	pthread_cond_wait(&condition, &inner); //@ retakes
}

static void starve(void)
{
	sem_wait(&semaphore); //@ starved
}

static void lose_signal(void)
{
	sem_init(&semaphore, 0, 0);
	start(starve);
	pthread_cond_signal(&condition);
	pthread_mutex_lock(&inner);
	pthread_cond_wait(&condition, &inner); //@ idle
}

static void take_after_fork(void)
{
	pthread_mutex_lock(&outer); //@ forked
}

int main(void)
{
	end_when_hung(invert, SIGTERM);
	end_when_hung(join_under_lock, SIGKILL);
	end_when_hung(upgrade, SIGKILL);
	end_when_hung(lose_lock, SIGKILL);
	end_when_hung(wait_under_outer_lock, SIGKILL);
	end_when_hung(lose_signal, SIGKILL);
	pthread_mutex_lock(&outer);
	end_when_hung(take_after_fork, SIGKILL);
}
