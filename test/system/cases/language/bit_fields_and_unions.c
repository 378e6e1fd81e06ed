/* Fields that share a byte, straddle words, or lie at odd addresses. */
//> repeatable
#include "support.h"

static struct __attribute__((packed)) {
	unsigned ready : 1;
	int offset : 5;
	unsigned long wide : 61;
	int unaligned;
} header;

int main(void)
{
	union {
		float real;
		unsigned bits;
	} pun = { .real = -0.75F };
	unsigned __int128 product = (unsigned __int128)pun.bits << 70;
	_BitInt(37) odd = pun.bits;

	header.ready = 1;
	header.offset = -9; //@ offset
	header.wide = product / 12345677 % ((1UL << 61) - 1);
	header.unaligned = (int)(odd / 7);
	//> why header.offset: offset
	SHOW("%d", header.offset);
	SHOW("%lu", header.wide);
	SHOW("%d", header.unaligned);
	SHOW("%u", pun.bits);
}
