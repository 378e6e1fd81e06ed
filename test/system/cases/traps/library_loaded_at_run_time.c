/* The library's code arrives after the recording has begun, and is gone before it ends. */
//> first $CC $LEVEL -shared -fPIC "$PARTS"/inside.c -o libinside.so
#include <dlfcn.h>

#include "support.h"

int main(void)
{
	int value = 3;

	for (int round = 0; round < 2; round++) {
		void *library = dlopen("./libinside.so", RTLD_NOW);
		int (*twice)(int) = (int (*)(int))dlsym(library, "inside_double");

		value = twice(value);
		dlclose(library);
	}
	//> why value: inside_double()
	SHOW("%d", value);
}
