/* A second file of the program in shapes.c. */
struct hidden {
	int code;
} secret = { 42 };

int elsewhere = 77;
static int twin = 2;

int other(void)
{
	return twin; /* other */
}
