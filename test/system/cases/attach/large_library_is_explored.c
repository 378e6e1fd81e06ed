/* In a library too large to probe whole, page faults find the writer, and decoding finds the reader. */
//> attach
#include "looping.h"
//> first $CC $LEVEL -fPIC -shared -fomit-frame-pointer $PARTS/library.c -o libpart.so
//> flags -L. -lpart -Wl,-rpath,$PWD

void library_raise(void);
long library_peek(void);

static volatile long sink;

static void writer(void)
{
	library_raise(); //> race reader on level
	usleep(1);
}

static void reader(void)
{
	sink = library_peek(); //@ reader
	usleep(1);
}

int main(void)
{
	repeat(writer, reader);
}
