/* Loops that no loop statement makes: a threaded interpreter, and a switch into the middle of one. */
//> repeatable
#include "support.h"

static int interpret(const char *code)
{
	static const void *const handlers[] = { &&add, &&twice, &&again, &&stop };
	const char *next = code;
	int value = 0;

	goto *handlers[*next++ - '0'];
add:
	value += 3; //@ add
	goto *handlers[*next++ - '0'];
twice:
	value *= 2; //> print#2 value is 9
	goto *handlers[*next++ - '0'];
again:
	if (value < 1000)
		next = code;
	goto *handlers[*next++ - '0'];
stop:
	return value;
}

static int count_down(int count)
{
	int steps = 0;

	switch (count % 2) {
		do {
		case 0:
			steps += 10;
			/* fall through */
		default:
			steps++;
		} while ((count -= 2) > 0);
	}
	return steps;
}

int main(void)
{
	int value = interpret("0123"), steps = count_down(7);

	//> why value: add
	SHOW("%d", value);
	SHOW("%d", steps);
}
