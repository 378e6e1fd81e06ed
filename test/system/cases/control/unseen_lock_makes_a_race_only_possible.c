/* Calls into a library with atomics leave a race in doubt. Calls into one without do not. */
//> first clang-19 -O2 -fPIC -shared $PARTS/spin.c -o libspin.so
//> first clang-19 -O2 -fPIC -shared $PARTS/plain.c -o libplain.so
//> flags -L. -lspin -lplain -Wl,-rpath,.
#include "support.h"

void spin_lock(int *word);
void spin_unlock(int *word);
int twice(int number);

static int word, guarded, bare;

static void add_guarded(void)
{
	spin_lock(&word);
	guarded++;
	spin_unlock(&word);
}

static void add_bare(void)
{
	bare = twice(bare + 1); //> race itself on bare
	twice(0);
}

int main(void)
{
	in_parallel(add_guarded, add_guarded);
	in_parallel(add_bare, add_bare);
	//> limit races: libspin.so
	SHOW("%d", guarded);
}
