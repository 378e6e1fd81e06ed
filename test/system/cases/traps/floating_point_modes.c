/* The rounding mode and flush-to-zero are state that no variable holds. A new thread inherits them. */
#include <fenv.h>
#include <xmmintrin.h>

#include "support.h"

static volatile double one = 1, three = 3, tiny = 0x1p-1022;
static double inherited;

static void divide(void)
{
	inherited = one / three;
}

int main(void)
{
	double nearest = one / three;

	SHOW("%a", nearest);
	fesetround(FE_UPWARD);
	double upward = one / three;
	double extended = (double)((long double)one / three * 3 - 1);
	SHOW("%a", upward);
	SHOW("%a", extended);
	pthread_join(start(divide), NULL);
	SHOW("%a", inherited);
	_MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
	double flushed = tiny / three;
	SHOW("%a", flushed);
}
