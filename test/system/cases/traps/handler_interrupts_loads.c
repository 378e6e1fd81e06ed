/* Hundreds of signals land anywhere in a loop, also between a load and its comparison, and change what it reads. */
#include <sys/time.h>

#include "support.h"

static volatile sig_atomic_t alarms;

static void on_alarm(int number)
{
	alarms += number == SIGALRM;
}

int main(void)
{
	unsigned long digest = 0;

	signal(SIGALRM, on_alarm);
	setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 100 }, { 0, 100 } }, NULL);
	for (int i = 0; i < 5000000 && alarms < 200; i++)
		digest = digest * 31 + alarms;
	signal(SIGALRM, SIG_IGN);
	SHOW("%lu", digest);
}
