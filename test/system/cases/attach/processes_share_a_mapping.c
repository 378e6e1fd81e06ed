/* Two processes map one file at different addresses. A System V semaphore guards one of its fields. */
//> attach
#include "looping.h"

#include <sys/mman.h>
#include <sys/sem.h>
#include <sys/wait.h>

struct ledger {
	long guarded, loose;
};

__attribute__((noinline)) static void post_entry(struct ledger *ledger, int set)
{
	while (semop(set, &(struct sembuf){ 0, -1, 0 }, 1))
		;
	ledger->guarded++;
	semop(set, &(struct sembuf){ 0, 1, 0 }, 1);
	ledger->loose++; //> race itself on ledger->loose
}

int main(void)
{
	int file = memfd_create("ledger", 0), set = semget(IPC_PRIVATE, 1, 0600);

	if (ftruncate(file, 4096) || semctl(set, 0, SETVAL, 1))
		return 1;

	pid_t child = fork();

	struct ledger *ledger =
		mmap(child ? (void *)0x10000000 : NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);

	if (child)
		dprintf(STDOUT_FILENO, "ready %d\n", child);
	for (; input_is_open(); usleep(300))
		post_entry(ledger, set);
	//> kernel semop
	return child && (wait(NULL) < 0 || semctl(set, 0, IPC_RMID));
}
