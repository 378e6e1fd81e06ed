/* The kernel would skip a VEX store that had a probe. Such stores, and libc's, are observed from nearby. */
//> attach
#include "looping.h"

#include <immintrin.h>

char source[64], target[64], buffer[256];
volatile size_t length = sizeof(buffer);

__attribute__((target("avx"), noinline)) static void copy_by_vector(char *to, const char *from)
{
	_mm256_storeu_si256((__m256i *)to, _mm256_loadu_si256((const __m256i *)from)); //@ vector
	*(volatile int *)(to + 32) = _mm_cvtsi128_si32(_mm_loadu_si128((const __m128i *)from));
}

static void copy(void)
{
	char mark = source[0] + 1, fill[sizeof(buffer)];

	for (size_t i = 0; i < sizeof(source); i++)
		source[i] = mark;
	copy_by_vector(target, source);
	memset(fill, mark, length);
	memcpy(buffer, fill, length); //> race peek on buffer
	if (memcmp(target, source, 36) != 0 || memcmp(buffer, fill, length) != 0)
		abort();
}

static void peek(void)
{
	(void)*(volatile char *)&buffer[200]; //@ peek
}

int main(void)
{
	//> history@end target[20]: vector
	repeat(copy, peek);
}
