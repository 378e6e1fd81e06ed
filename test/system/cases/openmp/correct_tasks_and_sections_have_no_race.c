//> flags -fopenmp
//> threads 1 2 8
#include <omp.h>

#include "support.h"

int a[2000], x, y, flag;

static void exclusion(void)
{
	omp_lock_t lock;
	omp_nest_lock_t nest;

	omp_init_lock(&lock);
	omp_init_nest_lock(&nest);
#pragma omp parallel for
	for (int i = 0; i < 40; i++) {
#pragma omp critical
		a[0]++;
#pragma omp atomic
		a[1]++;
		omp_set_lock(&lock);
		a[2]++;
		omp_unset_lock(&lock);
		while (!omp_test_nest_lock(&nest))
			usleep(10);
		omp_set_nest_lock(&nest);
		omp_unset_nest_lock(&nest);
		a[3]++;
		omp_unset_nest_lock(&nest);
	}
	omp_destroy_lock(&lock);
	SHOW("%d", a[0] + a[1] + a[2] + a[3]);
}

static void hand_over(void)
{
#pragma omp parallel sections
	{
#pragma omp section
		{
			x = 1;
#pragma omp flush
#pragma omp atomic write
			flag = 1;
		}
#pragma omp section
		{
			for (int seen = 0; !seen; usleep(10)) {
#pragma omp atomic read
				seen = flag;
			}
#pragma omp flush
			y = x;
		}
	}
}

static int fibonacci(int n)
{
	int first, second;

	if (n < 2)
		return n;
#pragma omp task shared(first) final(n < 4)
	first = fibonacci(n - 1);
#pragma omp task shared(second)
	second = fibonacci(n - 2);
#pragma omp taskwait
	return first + second;
}

static void dependences(void)
{
#pragma omp task depend(out : x)
	x = 1; //@ first
	for (int i = 0; i < 4; i++) {
#pragma omp task depend(in : x)
		a[i] = x;
	}
#pragma omp task depend(inout : x)
	x += a[3];
	for (int i = 0; i < 4; i++) {
#pragma omp task depend(mutexinoutset : x)
		x++;
	}
#pragma omp task depend(in : x) if (0)
	y = x;
#pragma omp task depend(out : y)
	y++;
#pragma omp taskwait depend(in : y)
	//> why y: first
	SHOW("%d", y);
#pragma omp taskgroup
	{
#pragma omp task
		{
#pragma omp task
			x = 2;
		}
	}
	x++;
}

/* Enough that libomp gives new tasks the memory of those that other threads have just run. */
static void pipeline(void)
{
	for (int i = 0; i < 400; i++) {
#pragma omp task depend(out : a[i])
		a[i] = i;
#pragma omp task depend(in : a[i]) depend(inout : y)
		y += a[i];
	}
}

static void taskloops(void)
{
	int sum = 0, scratch = 0, last;

#pragma omp taskloop firstprivate(scratch) lastprivate(last) grainsize(4)
	for (int i = 0; i < 2000; i++)
		last = a[i] = scratch = 1;
#pragma omp taskloop reduction(+ : sum)
	for (int i = 0; i < 64; i++)
		sum += a[63 - i];
#pragma omp taskgroup task_reduction(+ : sum)
	for (int i = 0; i < 8; i++) {
#pragma omp task in_reduction(+ : sum)
		sum += last;
	}
	SHOW("%d", sum);
}

int main(void)
{
	exclusion();
	hand_over();
#pragma omp parallel
	{
#pragma omp single
		x = fibonacci(11);
#pragma omp single
		dependences();
#pragma omp single
		pipeline();
#pragma omp single
		taskloops();
#pragma omp for
		for (int i = 0; i < 16; i++) {
			int own;
#pragma omp task shared(own)
			own = i;
#pragma omp taskwait
			a[i] = own;
		}
	}
}
