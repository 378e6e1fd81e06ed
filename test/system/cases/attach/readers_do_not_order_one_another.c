/* A read lock keeps out the writer, and not another reader. */
//> attach
#include "looping.h"

static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
long setting, lookups;

static void look_up(void)
{
	pthread_rwlock_rdlock(&lock);
	lookups += setting; //> race itself on lookups
	pthread_rwlock_unlock(&lock);
}

static void change(void)
{
	usleep(5000);
	pthread_rwlock_wrlock(&lock);
	setting++; //@ change
	pthread_rwlock_unlock(&lock);
}

int main(void)
{
	repeat_in_thread(change);
	//> history@end setting: change
	repeat(look_up, look_up);
}
