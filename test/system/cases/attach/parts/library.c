/* A variable that one function writes and another reads, beside much code that never runs. */
static long level;

__asm__(".pushsection .text; .fill 100000, 1, 0xcc; .popsection");

void library_raise(void)
{
	level += 2;
}

long library_peek(void)
{
	return level;
}
