/* Contended operations of each kind and width. What each thread saw differs from run to run. */
//> flags -latomic -Wno-atomic-alignment
#include <stdatomic.h>

#include "support.h"

struct wide {
	long a, b, c;
};

static atomic_long counter, digest;
static atomic_uchar bits;
static _Atomic double real;
static _Atomic struct wide wide;
static atomic_flag busy = ATOMIC_FLAG_INIT;
static int guarded, highest;

static void hammer(void)
{
	long seen = 0;

	for (int i = 0; i < 2000; i++) {
		long old = atomic_fetch_add(&counter, 1);

		while (!atomic_compare_exchange_weak(&counter, &old, old + 2))
			seen++;
		struct wide replaced = atomic_exchange(&wide, ((struct wide){ i, i, i }));
		seen += old + atomic_fetch_xor(&bits, i) + replaced.b;
		real += 0.5;
		__atomic_fetch_max(&highest, i, __ATOMIC_RELAXED);
		while (atomic_flag_test_and_set(&busy))
			usleep(10);
		guarded++;
		atomic_flag_clear(&busy);
	}
	digest += seen;
}

int main(void)
{
	in_parallel(hammer, hammer);
	long count = counter, seen = digest;
	double half = real;

	SHOW("%ld", count);
	SHOW("%ld", seen);
	SHOW("%a", half);
	SHOW("%d", guarded + highest);
}
