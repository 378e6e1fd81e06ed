//> flags -fopenmp
//> threads 1 2 8
//> limit races: !simd
#include <errno.h>
#include <omp.h>

#include "support.h"

#define N 64

int a[N + 8], b[N + 8], grid[9][9], partial[256], shared, own;
#pragma omp threadprivate(own)

static void set(int *to, int value)
{
	*to = value;
}

static void schedules(void)
{
#pragma omp parallel
	{
#pragma omp for schedule(static) nowait
		for (int i = 0; i < N; i++)
			a[i] = i;
#pragma omp for schedule(static)
		for (int i = 0; i < N; i++)
			b[i] = a[i];
#pragma omp for schedule(dynamic, 3)
		for (int i = 0; i < N; i++)
			a[i] = b[N - 1 - i];
#pragma omp for schedule(guided) nowait
		for (int i = 0; i < N; i++)
			b[i] = a[N - 1 - i];
#pragma omp for schedule(runtime) collapse(2)
		for (int i = 0; i < 8; i++)
			for (int j = 0; j < 8; j++)
				grid[i][j] = a[j];
#pragma omp single
		shared = b[3];
#pragma omp for schedule(auto)
		for (int i = 0; i < N; i++)
			a[i] = shared;
#pragma omp master
		shared++;
#pragma omp barrier
#pragma omp for
		for (int i = 0; i < N; i++)
			a[i] = shared;
	}
}

static void data_sharing(void)
{
	int scratch, first = 5, last, step = 0, sum = 0, counts[4] = { 0 };
	double product = 1;

#pragma omp parallel for private(scratch) firstprivate(first) lastprivate(last) linear(step)                           \
	reduction(+ : sum, counts[ : 4]) reduction(* : product)
	for (int i = 0; i < N; i++) {
		set(&scratch, i);
		set(&first, first + 1);
		set(&last, scratch);
		sum += step++; //@ added
		counts[i % 4]++;
		product *= 1;
	}
	SHOW("%d", last + (int)product);
	//> why sum: added
	SHOW("%d", sum);
	//> report why sum --depth all --at correct_loops_have_no_race.c:70: sum = | !memory at 0x8000
#pragma omp parallel for reduction(+ : sum)
	for (int i = 3; i < 4; i++) {
		sum += i;
		a[i] = 0; //> print sum is 3
	}
}

static void per_thread_storage(void)
{
#pragma omp parallel copyin(own)
	{
		int *buffer = malloc(sizeof(int)), me = omp_get_thread_num(), told;

		partial[me] = 0;
#pragma omp single copyprivate(told)
		told = 1;
#pragma omp for
		for (int i = 0; i < N; i++) {
			*buffer = told;
			set(&own, own + *buffer);
			set(&partial[me], partial[omp_get_thread_num()] + 1);
			errno = 0;
			if (me == 0)
				shared++;
		}
		free(buffer);
	}
}

static void ordered(void)
{
#pragma omp parallel for ordered schedule(dynamic)
	for (int i = 0; i < N; i++) {
		a[i + 1] = i;
#pragma omp ordered
		shared += a[i];
	}
#pragma omp parallel for ordered(2)
	for (int i = 1; i < 8; i++)
		for (int j = 1; j < 8; j++) {
#pragma omp ordered depend(sink : i - 1, j) depend(sink : i, j - 1)
			grid[i][j] = grid[i - 1][j] + grid[i][j - 1] + grid[i - 1][j - 1];
#pragma omp ordered depend(source)
		}
}

static void nested_and_serial(void)
{
	omp_set_max_active_levels(2);
#pragma omp parallel for
	for (int i = 0; i < 2; i++) {
		grid[i][8] = i;
#pragma omp parallel for num_threads(2)
		for (int j = 0; j < 8; j++)
			grid[i][j] = grid[i][8];
		grid[i][8] = grid[i][0];
	}
#pragma omp parallel for if (0)
	for (int i = 0; i < N; i++)
		a[i + 1] = a[i];
#pragma omp parallel for num_threads(1)
	for (int i = 0; i < N; i++)
		a[i + 1] = a[i];
}

static void lanes(void)
{
	int scratch;

#pragma omp simd private(scratch) reduction(+ : shared)
	for (int i = 0; i < N; i++) {
		int inner;

		set(&scratch, i);
		set(&inner, scratch);
		shared += a[i] = inner;
	}
#pragma omp simd safelen(4)
	for (int i = 0; i < N; i++)
		a[i + 4] = a[i];
#pragma omp simd
	for (int i = 0; i < N; i++) {
#pragma omp ordered simd
		shared += a[i];
	}
}

static void teams(void)
{
	int sum = 0;

#pragma omp target teams distribute parallel for map(tofrom : a, sum) reduction(+ : sum)
	for (int i = 0; i < N; i++)
		sum += a[i] = 1;
#pragma omp teams distribute num_teams(2) reduction(+ : sum)
	for (int i = 0; i < N; i++)
		sum += a[N - 1 - i]++;
	SHOW("%d", sum + a[0] + a[63]);
}

int main(void)
{
	schedules();
	data_sharing();
	per_thread_storage();
	ordered();
	nested_and_serial();
	lanes();
	teams();
}
