/* The stencil of the folder above, as a parallel loop. */
#include "../workload.h"

enum {
	SIDE = 1026
};

static double grids[2][SIDE][SIDE];

int main(int argc, char **argv)
{
	long steps = scaled(argc, argv, 2000);
	uint64_t random = 1;

	for (int y = 0; y < SIDE; y++)
		for (int x = 0; x < SIDE; x++)
			grids[0][y][x] = grids[1][y][x] = (double)(next_random(&random) % 1000);
	for (long step = 0; step < steps; step++) {
		double(*from)[SIDE] = grids[step % 2], (*to)[SIDE] = grids[1 - step % 2];

#pragma omp parallel for num_threads(THREADS)
		for (int y = 1; y < SIDE - 1; y++)
			for (int x = 1; x < SIDE - 1; x++)
				to[y][x] = (from[y - 1][x] + from[y + 1][x] + from[y][x - 1] + from[y][x + 1]) / 4;
	}
	printf("%f\n", grids[steps % 2][SIDE / 2][SIDE / 2]);
}
