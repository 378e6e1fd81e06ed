/* A pipe orders its reader after its writer. A socket may, for all that the probes can tell. */
//> attach
#include "looping.h"

#include <sys/socket.h>

static int there[2], back[2], sockets[2];
long piped, sent;

static void pass(int from, int to)
{
	char token = 0;

	if (write(to, &token, 1) != 1 || read(from, &token, 1) != 1)
		abort();
}

static void await(int from)
{
	char token;

	if (read(from, &token, 1) != 1)
		abort();
}

static void pipe_first(void)
{
	piped++; //@ first
	pass(back[0], there[1]);
}

static void pipe_second(void)
{
	await(there[0]);
	piped--; //@ second
	if (write(back[1], "", 1) != 1)
		abort();
}

static void socket_first(void)
{
	sent++; //> possible reply on sent
	pass(sockets[0], sockets[0]);
}

static void socket_second(void)
{
	await(sockets[1]);
	sent--; //@ reply
	if (write(sockets[1], "", 1) != 1)
		abort();
}

int main(void)
{
	if (pipe(there) || pipe(back) || socketpair(AF_UNIX, SOCK_STREAM, 0, sockets))
		return 1;
	repeat_in_thread(socket_first);
	repeat_in_thread(socket_second);
	//> history@end piped: first second
	//> limit races: 1 more race is only possible
	repeat(pipe_first, pipe_second);
}
