/* The inline body is not the one that the library has. Whichever ran, replay must follow that one. */
//> first clang-19 -shared -fPIC "$PARTS"/outside.c -o liboutside.so
//> flags "$PWD"/liboutside.so
#include "support.h"

extern inline __attribute__((gnu_inline)) int edition(void)
{
	return 1;
}

int main(void)
{
	int found = edition();

	SHOW("%d", found);
}
