/* Each round starts two threads, which initialise something once, and joins them. */
//> attach
#include "looping.h"

static pthread_once_t once;
long round_number, table, results[2], careless;

static void initialise(void)
{
	usleep(200);
	table = round_number; //@ initialise
}

static void work_on_first(void)
{
	pthread_once(&once, initialise);
	results[0] = table;
}

static void work_on_second(void)
{
	pthread_once(&once, initialise);
	results[1] = table;
}

static void run_round(void)
{
	round_number += results[0] - results[1] + 1;
	once = PTHREAD_ONCE_INIT;
	in_parallel(work_on_first, work_on_second);
}

static void miscount(void)
{
	careless++; //> race itself on careless
}

static void run_careless_round(void)
{
	in_parallel(miscount, miscount);
}

int main(void)
{
	//> history@end table: initialise
	repeat(run_round, run_careless_round);
}
