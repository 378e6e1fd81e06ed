/* Objects compiled apart at other levels, one from an archive, with statics of one name and a weak function. */
//> first $CC -O3 -c "$PARTS"/archived.c && ar rcs libarchived.a archived.o
//> first $CC -O1 -c "$PARTS"/separate.c
//> flags separate.o -L. -larchived
//> repeatable
//> print@end 'archived.c'::calls is 2
//> print@end 'separate.c'::calls is 1
#include "parts/units.h"
#include "support.h"

__attribute__((weak)) int rate(void)
{
	return 1; //@ replaced
}

int main(void)
{
	int price = with_tax(200) + rounded(rate());

	//> why price: with_tax() rounded() rate() !replaced
	SHOW("%d", price);
}
