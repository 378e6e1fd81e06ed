/* A number goes by fork to a child, by a pipe to a new image, and by another pipe back. */
#include <sys/wait.h>

#include "support.h"

static int serve(void)
{
	int number;

	if (read(STDIN_FILENO, &number, sizeof(number)) < 0)
		return 1;
	number *= 3; //@ triple
	return write(STDOUT_FILENO, &number, sizeof(number)) < 0;
}

int main(int argc, char **argv)
{
	int there[2], back[2], answer = 0;
	int question = 14; //@ ask

	if (argc > 1)
		return serve();
	if (pipe(there) || pipe(back))
		return 1;
	if (!fork())
		_exit(write(there[1], &question, sizeof(question)) < 0);
	if (!fork()) {
		dup2(there[0], STDIN_FILENO);
		dup2(back[1], STDOUT_FILENO);
		execl(argv[0], argv[0], "serve", NULL);
	}
	question = 0; //@ later
	if (read(back[0], &answer, sizeof(answer)) < 0)
		return 1;
	while (wait(NULL) > 0)
		;
	//> why answer: triple ask !later
	SHOW("%d", answer);
}
