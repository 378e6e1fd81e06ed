/* Each byte keeps its own writer through realloc, mremap, unions, and structs that are passed and returned. */
#include <sys/mman.h>

#include "support.h"

struct large {
	long head;
	int cells[20];
};

struct pair {
	int left, right;
};

static struct large pass_large(struct large given)
{
	struct large copy = given; //@ copy
	return copy;
}

static struct pair pass_pair(struct pair given)
{
	return given;
}

static int move_twice(int number)
{
	int *block = malloc(2 * sizeof(int));
	int *pages = mmap(NULL, 8192, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	block[0] = 3;	   //@ neighbour
	block[1] = number; //@ kept

	int *grown = realloc(block, 1 << 20); //@ grow
	pages[5] = grown[1];		      //@ mapped
	free(grown);
	pages = mremap(pages, 4096, 1 << 20, MREMAP_MAYMOVE);
	return pages[5];
}

int main(void)
{
	struct large large = { 0 };
	struct pair pair;
	union {
		int whole;
		char bytes[4];
	} mixed;

	large.cells[2] = 1;	   //@ second
	large.cells[3] = getpid(); //@ third
	large = pass_large(large);
	//> slice large.cells[3]: third copy !second
	SHOW("%d", large.cells[3]);

	pair.left = 1;	       //@ left
	pair.right = getpid(); //@ right
	pair = pass_pair(pair);
	//> slice pair.right: right !left
	SHOW("%d", pair.right);

	mixed.whole = 0x01020304; //@ whole
	mixed.bytes[0] = 9;	  //@ part
	//> slice mixed.bytes[1]: whole !part
	int moved = move_twice(mixed.bytes[1]);

	//> slice moved: kept grow mapped !neighbour
	SHOW("%d", moved);
}
