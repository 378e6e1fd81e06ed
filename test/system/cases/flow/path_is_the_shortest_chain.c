/* The rate reaches the total directly and by a detour, and the count not at all. */
int rate, count, detour, total;

int main(int argc, char **argv)
{
	rate = argc + 2;
	count = !argv[0];
	detour = rate * 7;
	detour += 1;
	total = detour + rate;
	//> report path rate total --from path_is_the_shortest_chain.c:10: rate = 3 | !detour =
	//> report path detour total --from path_is_the_shortest_chain.c:10: detour = 22
	//> report path count total --from path_is_the_shortest_chain.c:10: !count =
	//> history detour: main()=21 main()=22
	return 0;
}
