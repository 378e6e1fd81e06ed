/* Two messages, one published with release and acquire, and one with relaxed operations. */
#include <stdatomic.h>

#include "support.h"

static atomic_int safe_ready, loose_ready;
static int safe, loose, sum;

static void publish(void)
{
	safe = 30; //@ safe
	atomic_store_explicit(&safe_ready, 1, memory_order_release);
	stage_await(1);
	loose = 12; //@ loose
	atomic_signal_fence(memory_order_seq_cst);
	atomic_store_explicit(&loose_ready, 1, memory_order_relaxed);
}

static void subscribe(void)
{
	while (!atomic_load_explicit(&safe_ready, memory_order_acquire))
		usleep(100);
	sum += safe;
	stage_enter(1);
	while (!atomic_load_explicit(&loose_ready, memory_order_relaxed))
		usleep(100);
	atomic_signal_fence(memory_order_seq_cst);
	sum += loose; //> race loose on loose
}

int main(void)
{
	in_parallel(publish, subscribe);
	//> why sum: safe=30 loose=12
	SHOW("%d", sum);
}
