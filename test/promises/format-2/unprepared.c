/* The program of the stored recording that was made by watching: two threads race for a second. */
#include <pthread.h>
#include <unistd.h>

long hits;

static void *count(void *unused)
{
	for (int i = 0; i < 20; i++) {
		hits++;
		usleep(50000);
	}
	return unused;
}

int main(void)
{
	pthread_t other;

	pthread_create(&other, NULL, count, NULL);
	count(NULL);
	return pthread_join(other, NULL);
}
