/* Nothing says that the reader had finished. */
#include "support.h"

static int *session;
static int seen;

static void reader(void)
{
	seen = *session; //@ use
	stage_enter(1);
}

static void closer(void)
{
	stage_await(1);
	free(session); //> race use
}

int main(void)
{
	session = calloc(1, sizeof(*session));
	in_parallel(reader, closer);
	SHOW("%d", seen);
}
