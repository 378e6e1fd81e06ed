/* A library that cannot order anything. */
int twice(int number)
{
	return 2 * number;
}
