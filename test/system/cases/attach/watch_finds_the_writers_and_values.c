/* Values are followed through a stray pointer, a vector register, and from thread to thread. */
//> attach --watch 'config->level' --watch ratio
#include "looping.h"
//> compiler clang-19

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
struct config {
	int size, level;
} *config;
int *volatile stray;
double ratio;
long copy, constant = 42;

static void reset(void)
{
	pthread_mutex_lock(&lock);
	copy = config->level; //@ copy
	config->level = 1;    //@ reset
	pthread_mutex_unlock(&lock);
}

static void trample(void)
{
	pthread_mutex_lock(&lock);
	*stray = -9;		       //@ trample
	ratio = (double)constant / 16; //@ divide
	pthread_mutex_unlock(&lock);
}

int main(void)
{
	config = calloc(1, sizeof(*config));
	stray = &config->level;
	//> history@end config->level: reset=1 trample=-9
	//> history@end ratio: divide=2.625
	//> print@end ratio is 2.625
	//> why@end copy: copy !divide
	//> refused@end print local: only global and static variables
	repeat(reset, trample);
}
