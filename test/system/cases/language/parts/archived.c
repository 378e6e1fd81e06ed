/* A member of a static archive. */
#include "units.h"

static int calls;

int rounded(int price)
{
	return price / 10 * 10 + calls++;
}
