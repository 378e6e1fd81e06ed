/* A numeric kernel with barriers: Jacobi iteration on a grid, of which each thread has a band. */
#include "workload.h"

enum {
	SIDE = 1026,
	BAND = (SIDE - 2) / THREADS
};

static double grids[2][SIDE][SIDE];
static pthread_barrier_t barrier;
static long steps;

static uint64_t relax(int index)
{
	int top = 1 + index * BAND;
	double heat = 0;

	for (long step = 0; step < steps; step++) {
		double(*from)[SIDE] = grids[step % 2], (*to)[SIDE] = grids[1 - step % 2];

		for (int y = top; y < top + BAND; y++)
			for (int x = 1; x < SIDE - 1; x++)
				to[y][x] = (from[y - 1][x] + from[y + 1][x] + from[y][x - 1] + from[y][x + 1]) / 4;
		pthread_barrier_wait(&barrier);
	}
	for (int y = top; y < top + BAND; y++)
		heat += grids[steps % 2][y][y];
	return (uint64_t)heat;
}

int main(int argc, char **argv)
{
	uint64_t random = 1;

	steps = scaled(argc, argv, 2000);
	for (int y = 0; y < SIDE; y++)
		for (int x = 0; x < SIDE; x++)
			grids[0][y][x] = grids[1][y][x] = (double)(next_random(&random) % 1000);
	pthread_barrier_init(&barrier, NULL, THREADS);
	run_workers(relax);
}
