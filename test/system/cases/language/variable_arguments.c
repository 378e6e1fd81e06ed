/* Arguments in both kinds of register and on the stack, a copied list, and a list that goes to libc. */
//> repeatable
#include <stdarg.h>

#include "support.h"

struct triple {
	long a, b, c;
};

static double add_up(const char *kinds, va_list list)
{
	double sum = 0;

	for (; *kinds; kinds++) {
		if (*kinds == 'i')
			sum += va_arg(list, int);
		else if (*kinds == 'd')
			sum += va_arg(list, double);
		else if (*kinds == 'L')
			sum += (double)va_arg(list, long double);
		else
			sum += (double)va_arg(list, struct triple).c;
	}
	return sum;
}

static double add_twice(const char *kinds, ...)
{
	va_list list, copy;

	va_start(list, kinds);
	va_copy(copy, list);
	double sum = add_up(kinds, list) + add_up(kinds, copy);
	va_end(copy);
	va_end(list);
	return sum;
}

static int measure(const char *format, ...)
{
	va_list list;

	va_start(list, format);
	int length = vsnprintf(NULL, 0, format, list);
	va_end(list);
	return length;
}

int main(void)
{
	int seventh = 7; //@ seventh
	double sum =
		add_twice("iiiiiiidLsd", 1, 2, 3, 4, 5, 6, seventh, 0.5, 0.25L, (struct triple){ 0, 0, 100 }, 0.125);
	int length = measure("%d %s %g", 1234, "five", 6.5);

	//> why sum: seventh
	SHOW("%a", sum);
	SHOW("%d", length);
}
