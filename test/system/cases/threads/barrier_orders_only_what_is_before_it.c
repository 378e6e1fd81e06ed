/* A stencil with one barrier to a step, where it needs two. */
#include "support.h"

static pthread_barrier_t step;
static double edge[2], mean[2];

static void relax(int side)
{
	edge[side] = 10.0 * side;
	pthread_barrier_wait(&step);
	mean[side] = (edge[0] + edge[1]) / 2; //@ average
	edge[side] = mean[side];	      //> race average on edge
}

static void west(void)
{
	relax(0);
}

static void east(void)
{
	relax(1);
}

int main(void)
{
	pthread_barrier_init(&step, NULL, 2);
	in_parallel(west, east);
	SHOW("%a", mean[1]);
}
