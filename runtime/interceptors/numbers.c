/* Random numbers, absolute values and byte order. None of them orders anything. */
#include "runtime/interceptors/interceptor.h"

/* clang-format off */
QUIET(rand) QUIET(srand) QUIET(random) QUIET(srandom) QUIET(lrand48) QUIET(mrand48) QUIET(srand48)
MODEL(double, drand48, (void), (), )
WORDS(rand_r, READS((unsigned *)first), WRITES((unsigned *)first))
WORDS(getrandom, writes(first, bytes_of(result)))
WORDS(getentropy, writes(first, SUCCEEDED ? (size_t)second : 0))

QUIET(abs) QUIET(labs) QUIET(llabs) QUIET(htonl) QUIET(htons) QUIET(ntohl) QUIET(ntohs)
	/* clang-format on */
