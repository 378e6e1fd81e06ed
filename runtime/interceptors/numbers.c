/* Random numbers, absolute values and byte order. None of them orders anything. */
#include "runtime/interceptors/interceptor.h"

/* clang-format off */
QUIET(rand) QUIET(srand) QUIET(random) QUIET(srandom) QUIET(lrand48) QUIET(mrand48) QUIET(srand48)
MODEL(double, drand48, (void), (), )
MODEL_UNTYPED(rand_r, READS((unsigned *)first), WRITES((unsigned *)first))
MODEL_UNTYPED(getrandom, writes(first, bytes_of(result)))
MODEL_UNTYPED(getentropy, writes(first, SUCCEEDED ? (size_t)second : 0))

QUIET(abs) QUIET(labs) QUIET(llabs) QUIET(htonl) QUIET(htons) QUIET(ntohl) QUIET(ntohs)
	/* clang-format on */
