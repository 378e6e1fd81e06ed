/* The program writes to memory and to its mirror behind PPD's back, so the log lacks a value that replay needs. */
//> refused@end races: diverged from the recording in main
//> refused@end print secret: diverged
#include "support.h"

static volatile int secret = 1;

int main(void)
{
	printf("%d\n", secret);
	__asm__ volatile("movl $2, (%0); movl $2, %%gs:(%k0)" : : "r"(&secret));
	printf("%d\n", secret);
}
