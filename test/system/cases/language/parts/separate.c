/* An object of its own. */
#include "units.h"

static int calls;

int rate(void)
{
	return 19;
}

int with_tax(int price)
{
	return rounded(price + price * rate() / 100) + calls++;
}
