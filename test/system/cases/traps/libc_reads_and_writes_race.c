/* Both accesses are inside libc. The locks that malloc and stdio take on the way are not the program's. */
#include "support.h"

static char title[40] = "untitled", copy[40];
static const char *volatile chosen = "chapter one";

static void edit(void)
{
	strcpy(title, chosen); //@ edit
	free(strdup(chosen));
	puts("edited");
	stage_enter(1);
}

static void save(void)
{
	stage_await(1);
	puts("saving");
	free(strdup(chosen));
	memcpy(copy, title, strlen(chosen)); //> race edit on title
}

int main(void)
{
	in_parallel(edit, save);
}
