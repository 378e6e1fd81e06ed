//> flags -fopenmp
//> threads 1 2 8
#include <omp.h>

#include "support.h"

#define N 64

int a[N + 8], b[N + 8], grid[8][9], shared;

static void schedules(void)
{
#pragma omp parallel for
	for (int i = 7; i < 9; i++)
		//> did i = 7 and i = 8
		//> within schedules
		a[i] = a[i + 1]; //> race itself on a[8]
#pragma omp parallel for schedule(static, 4)
	for (int i = 0; i < N; i++)
		a[i] = a[i + 1]; //> race itself on a[1..63]
#pragma omp parallel for schedule(dynamic, 100)
	for (long i = N; i > 0; i--)
		a[i] = a[i - 1]; //> race itself
#pragma omp parallel for schedule(guided)
	for (unsigned i = 0; i < N; i++)
		shared += i; //> race itself on shared
#pragma omp parallel for schedule(runtime)
	for (int *p = a; p < a + N; p++)
		p[0] = p[1]; //> race itself
#pragma omp parallel for schedule(auto)
	for (int i = 0; i < N; i++)
		a[i / 2] = i; //> race itself
#pragma omp parallel for collapse(2)
	for (int i = 0; i < 8; i++)
		for (int j = 0; j < 8; j++)
			grid[i][j] = grid[i][j + 1]; //> race itself on grid
}

static void missing_barriers(void)
{
#pragma omp parallel
	{
#pragma omp for nowait
		for (int i = 0; i < N; i++)
			a[i] = i; //@ filled
#pragma omp for
		for (int i = 0; i < N; i++)
			b[i] = a[N - 1 - i]; //> race filled
#pragma omp single nowait
		shared = 1; //@ single
#pragma omp for
		for (int i = 0; i < N; i++)
			b[i] = shared; //> race single
#pragma omp master
		shared = 2; //@ master
#pragma omp for
		for (int i = 0; i < N; i++)
			b[i] = shared;	     //> race master
#pragma omp for reduction(+ : shared) nowait //@ combined
		for (int i = 0; i < N; i++)
			shared += i;
#pragma omp single
		b[0] = shared; //> race combined
	}
}

static void half_ordered(void)
{
#pragma omp parallel for ordered
	for (int i = 0; i < N; i++) {
		shared = i; //> race itself
#pragma omp ordered
		b[0]++;
	}
#pragma omp parallel for ordered(1)
	for (int i = 2; i < N; i++) {
#pragma omp ordered depend(sink : i - 2)
		a[i] = a[i - 1]; //> race itself
#pragma omp ordered depend(source)
	}
}

static void nested(void)
{
	int scratch;

#pragma omp parallel for
	for (int i = 0; i < 2; i++) {
#pragma omp parallel for
		for (int j = 0; j < 8; j++)
			a[j] = i; //> race itself
	}
#pragma omp parallel for
	for (int i = 0; i < N; i++)
		scratch = i; //> race itself on scratch
	(void)scratch;
}

static void lanes(void)
{
#pragma omp simd
	for (int i = 0; i < N; i++)
		a[i + 1] = a[i]; //> race itself
#pragma omp simd safelen(4)
	for (int i = 0; i < N; i++)
		a[i + 3] = a[i]; //> race itself
#pragma omp parallel for simd
	for (int i = 0; i < N; i++)
		a[i + 1] = a[i]; //> race itself
}

static void teams(void)
{
#pragma omp target teams distribute map(tofrom : a)
	for (int i = 0; i < N; i++)
		a[i + 1] = a[i]; //> race itself
#pragma omp teams distribute parallel for num_teams(2)
	for (int i = 0; i < N; i++)
		a[i + 1] = a[i]; //> race itself
}

int main(void)
{
	schedules();
	missing_barriers();
	half_ordered();
	nested();
	lanes();
	teams();
}
