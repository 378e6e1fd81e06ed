/* One call site reaches this file, a prepared library, an unprepared one and libc. One of them calls back. */
//> first clang-19 -shared -fPIC "$PARTS"/outside.c -o liboutside.so
//> first $CC $LEVEL -shared -fPIC "$PARTS"/inside.c -o libinside.so
//> flags "$PWD"/liboutside.so "$PWD"/libinside.so
//> repeatable
#include "parts/libraries.h"
#include "support.h"

static int negate(int n)
{
	return -n; //@ negate
}

static int negate_from_outside(int n)
{
	return outside_apply(negate, n);
}

int main(void)
{
	int (*const steps[])(
		int) = { negate, inside_double, abs, outside_increment, negate_from_outside, inside_double };
	int value = 5;

	for (int i = 0; i < 6; i++)
		value = steps[i](value);
	//> why value: inside_double()
	SHOW("%d", value);
}
