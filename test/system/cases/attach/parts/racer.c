/* Two threads race on `hits` until the input ends, or with an argument for that many milliseconds. */
#include "../looping.h"

long hits;

static void count(void)
{
	hits++;
}

int main(int argc, char **argv)
{
	if (argc == 1)
		repeat(count, count);
	repeat_in_thread(count);
	repeat_in_thread(count);
	return poll(NULL, 0, atoi(argv[1]));
}
