/* Each of these gives one result when optimised and another when not, unless both copies define it. */
#include <limits.h>

#include "support.h"

static volatile int largest = INT_MAX, wide = 40, none;
static volatile double huge = 1e30;

static int shift(int value, int by)
{
	return value << by;
}

static int to_int(double value)
{
	return (int)value;
}

int main(void)
{
	int x = largest, doublings = 0;
	int grows = x + 1 > x;
	int halved = x * 2 / 2;
	unsigned shifts = shift(3, 40) + 100U * shift(3, wide);
	unsigned casts = to_int(1e30) + 3U * to_int(huge);
	int zeros = __builtin_clz(none);
	char *pointer = (char *)&x;
	int wraps = pointer + (size_t)-wide < pointer;

	for (int n = 1; n > 0 && doublings < 100; n *= 2)
		doublings++;
	SHOW("%d", grows + 2 * wraps);
	SHOW("%d", halved);
	SHOW("%u", shifts);
	SHOW("%u", casts);
	SHOW("%d", zeros);
	SHOW("%d", doublings);
}
