/* Several processes: children take ranges from a pipe, sieve them for primes, and count them in shared memory. */
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "workload.h"

enum {
	CHILDREN = 4,
	RANGE = 1 << 17
};

static long count_primes(long low)
{
	static char composite[RANGE];
	long count = 0;

	memset(composite, 0, sizeof(composite));
	for (long factor = 2; factor * factor < low + RANGE; factor += 1 + factor % 2)
		for (long i = (factor - low % factor) % factor; i < RANGE; i += factor)
			composite[i] = 1;
	for (long i = 0; i < RANGE; i++)
		count += !composite[i];
	return count;
}

static void serve(int jobs, long *counts)
{
	for (long job; read(jobs, &job, sizeof(job)) == sizeof(job);)
		counts[job] = count_primes((job + 1) * RANGE);
	exit(0);
}

int main(int argc, char **argv)
{
	long jobs = scaled(argc, argv, 3600), total = 0;
	long *counts = mmap(NULL, jobs * sizeof(*counts), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	int ends[2];

	if (counts == MAP_FAILED || pipe(ends) != 0)
		abort();
	for (int i = 0; i < CHILDREN; i++) {
		if (fork() == 0) {
			close(ends[1]);
			serve(ends[0], counts);
		}
	}
	for (long job = 0; job < jobs; job++)
		if (write(ends[1], &job, sizeof(job)) != sizeof(job))
			abort();
	close(ends[1]);
	while (wait(NULL) > 0)
		continue;
	for (long job = 0; job < jobs; job++)
		total += counts[job];
	printf("%ld\n", total);
}
