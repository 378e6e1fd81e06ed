/* The ABI passes each of these in its own way: packed in a register, split over two kinds, or in memory. */
//> repeatable
#include <complex.h>

#include "support.h"

struct small {
	char tag;
	short count;
};

struct mixed {
	float x, y;
	long id;
};

struct large {
	long cells[9];
};

static struct small bump(struct small small)
{
	small.count++;
	return small;
}

static struct mixed swap(struct mixed mixed)
{
	return (struct mixed){ mixed.y, mixed.x, -mixed.id };
}

static struct large spoil(struct large large)
{
	large.cells[8] += large.cells[1]; //@ spoil
	return large;
}

int main(void)
{
	struct small small = bump((struct small){ 'k', 41 });
	struct mixed mixed = swap((struct mixed){ 1.5F, 2.5F, 9 });
	struct large before = { { 0 } };

	before.cells[1] = 11; //@ used
	before.cells[2] = 22; //@ unused
	struct large after = spoil(before);
	ldiv_t parts = ldiv(after.cells[8], 4);
	double complex turned = (mixed.x + 2.0 * I) * I;
	double real = creal(turned);

	//> print small is {tag = 107 'k', count = 42}
	//> print mixed is {x = 2.5, y = 1.5, id = -9}
	//> why after.cells[8]: spoil used !unused
	SHOW("%ld", after.cells[8] + 100 * before.cells[8]);
	SHOW("%ld", parts.quot * 10 + parts.rem);
	SHOW("%a", real);
	SHOW("%d", small.count);
}
