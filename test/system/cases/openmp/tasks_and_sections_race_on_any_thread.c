//> flags -fopenmp
//> threads 1 2 8
#include <omp.h>

int a[64], x, y;

static void sections(void)
{
	omp_lock_t locks[2];

	omp_init_lock(&locks[0]);
	omp_init_lock(&locks[1]);
#pragma omp parallel sections
	{
#pragma omp section
		{
			a[0] = 1; //@ plain
#pragma omp critical(one)
			a[1] = 1; //@ critical
			omp_set_lock(&locks[0]);
			a[2] = 1; //@ locked
			omp_unset_lock(&locks[0]);
#pragma omp atomic
			a[3]++; //@ atomic
#pragma omp flush
			a[4] = 1; //@ flushed
		}
#pragma omp section
		{
			a[0] = 2; //> race plain
#pragma omp critical(other)
			a[1] = 2; //> race critical
			omp_set_lock(&locks[1]);
			a[2] = 2; //> race locked
			omp_unset_lock(&locks[1]);
			a[3] = 2; //> race atomic
#pragma omp flush
			a[4] = 2; //> race flushed
		}
	}
}

static void tasks(void)
{
	int local = 0;

#pragma omp task shared(local)
	local = 1; //@ child
	//> within tasks
	y = local; //> race child on local
#pragma omp taskwait

#pragma omp task depend(out : x)
	x = 1; //@ produced
#pragma omp task depend(out : y)
	y = 1;
#pragma omp task depend(in : y)
	a[0] = x + y; //> race produced
#pragma omp task depend(in : y)
	a[1] = 1; //@ reader
#pragma omp task depend(in : y)
	a[1] = 2; //> race reader
#pragma omp taskwait

#pragma omp task
	{
#pragma omp task
		x = 2; //@ grandchild
	}
#pragma omp taskwait
	y = x; //> race grandchild

#pragma omp task
	a[2] = 1; //@ outside
#pragma omp taskgroup
	{
#pragma omp task
		a[3] = 1;
	}
	a[3] = a[2]; //> race outside
}

static void taskloops(void)
{
#pragma omp taskloop grainsize(100)
	for (int i = 0; i < 63; i++)
		a[i] = a[i + 1]; //> race itself
#pragma omp taskloop nogroup
	for (int i = 0; i < 64; i++)
		a[i] = i; //@ unwaited
	x = a[5];	  //> race unwaited
}

int main(void)
{
	sections();
#pragma omp parallel
	{
#pragma omp single
		tasks();
#pragma omp single
		taskloops();
	}
}
