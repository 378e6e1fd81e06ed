/* va_arg depends on its own argument, in a register or on the stack. */
#include <stdarg.h>

#include "support.h"

static double last_of(int pairs, ...)
{
	va_list list;
	double product = 0;

	va_start(list, pairs);
	while (pairs--) {
		int factor = va_arg(list, int);

		product = factor * va_arg(list, double);
	}
	va_end(list);
	return product;
}

int main(void)
{
	int early = getpid() % 5;  //@ early
	int late = getpid() % 7;   //@ late
	double half = 0.5 * early; //@ half
	double third = late / 3.0; //@ third
	double near = last_of(2, early, half, late, third);
	double far = last_of(7, late, third, 2, 2.0, 3, 3.0, 4, 4.0, 5, 5.0, 6, 6.0, early, half);

	//> slice near: late third !early !half
	//> slice far: early half !late !third
	return near + far < 0;
}
