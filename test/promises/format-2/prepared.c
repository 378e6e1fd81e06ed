/* The stored recording's program: threads, locks, an atomic, a race, a fork, a pipe, a mark and a crash. */
#include <ppd/mark.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

struct account {
	pthread_mutex_t lock;
	long balance;
};

static struct account *account;
static pthread_mutex_t journal = PTHREAD_MUTEX_INITIALIZER;
static atomic_int deposits;
static long last_amount;

static void *deposit(void *amount)
{
	for (int i = 0; i < 3; i++) {
		pthread_mutex_lock(&account->lock);
		account->balance += (long)amount;
		pthread_mutex_unlock(&account->lock);
	}
	last_amount = (long)amount;
	atomic_fetch_add(&deposits, 1);
	return NULL;
}

static long doubled_by_child(long value)
{
	int ends[2];

	if (pipe(ends) < 0)
		exit(1);
	if (fork() == 0) {
		value *= 2;
		*(volatile int *)(write(ends[1], &value, sizeof(value)) - sizeof(value)) = 1;
	}
	if (read(ends[0], &value, sizeof(value)) < 0 || wait(NULL) < 0)
		exit(1);
	return value;
}

int main(void)
{
	pthread_t first, second;

	account = calloc(1, sizeof(*account));
	pthread_create(&first, NULL, deposit, (void *)10);
	pthread_create(&second, NULL, deposit, (void *)4);
	pthread_join(first, NULL);
	pthread_join(second, NULL);

	pthread_mutex_lock(&journal);
	long total = doubled_by_child(account->balance);
	pthread_mutex_unlock(&journal);
	PPD_MARK("end");

	/* The later of these calls leave no entry. */
	for (char name[] = "bank", *letter = name; *letter; letter++)
		total += (long)__builtin_strlen(letter);
	return total != 94;
}
