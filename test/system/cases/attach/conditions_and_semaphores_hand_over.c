/* A value goes one way under a condition variable, and comes back by a semaphore. */
//> attach
#include "looping.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static sem_t answered;
long question, answer, is_asked;

static void ask(void)
{
	question = answer + 1; //@ ask
	pthread_mutex_lock(&lock);
	is_asked = 1;
	pthread_cond_signal(&changed);
	pthread_mutex_unlock(&lock);
	sem_wait(&answered);
}

static void reply(void)
{
	pthread_mutex_lock(&lock);
	while (!is_asked)
		pthread_cond_wait(&changed, &lock);
	is_asked = 0;
	pthread_mutex_unlock(&lock);
	answer = question + 2; //@ reply
	sem_post(&answered);
}

int main(void)
{
	sem_init(&answered, 0, 0);
	//> history@end answer: reply
	//> history@end question: ask
	//> limit races: !only possible
	repeat(ask, reply);
}
