/* Runs the counter in two threads. */
#include <pthread.h>

void *count_one(void *unused);

int main(void)
{
	pthread_t other;

	pthread_create(&other, NULL, count_one, NULL);
	count_one(NULL);
	return pthread_join(other, NULL);
}
