/* The last thread learns of the first through the middle one, so no edge joins those two. */
#include "support.h"

static sem_t early, late;

static void first(void)
{
	sem_post(&early); //@ posts_early
}

static void middle(void)
{
	sem_wait(&early); //> follows posts_early !posts_late
	sem_post(&late);  //@ posts_late
}

int main(void)
{
	sem_init(&early, 0, 0);
	sem_init(&late, 0, 0);

	pthread_t one = start(first), other = start(middle);
	sem_wait(&late); //> follows posts_late !posts_early
	pthread_join(one, NULL);
	pthread_join(other, NULL);
	//> report graph: via semaphore late | 6 edges between threads
}
