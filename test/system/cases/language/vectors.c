/* The compiler's vector types, and intrinsics that become instructions of the target. */
//> repeatable
#include <emmintrin.h>

#include "support.h"

typedef int four __attribute__((vector_size(16)));
typedef double eight __attribute__((vector_size(64)));

static four stored = { 1, 2, 3, 4 };
static eight wide = { 1, 2, 3, 4, 5, 6, 7, 8 };
static char text[17] = "a,bc,def,ghij,kl";

static four reverse(four vector)
{
	return __builtin_shufflevector(vector, vector, 3, 2, 1, 0);
}

int main(void)
{
	stored = reverse(stored * stored) + (stored > 2); //@ compute
	stored[stored[3] + 1] <<= 4;
	wide = wide / 4 + wide;

	__m128i bytes = _mm_loadu_si128((const __m128i *)(text + 1));
	int commas = _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(',')));
	int sum = _mm_cvtsi128_si32(_mm_sad_epu8(bytes, _mm_setzero_si128()));
	int lanes = stored[0] + 100 * stored[2];
	double last = wide[7];

	//> why lanes: compute
	SHOW("%d", lanes);
	SHOW("%d", commas);
	SHOW("%d", sum);
	SHOW("%a", last);
}
