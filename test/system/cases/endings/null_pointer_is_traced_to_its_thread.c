/* A load through NULL does not fault against the mirror, so replay has to find the access from the signal. */
//> status 139
//> print@crash route is 0x0
//> print@crash hops is 2
//> why@crash route: withdraw !announce
#include "support.h"

static struct route {
	int port;
} *volatile route;
static int port;

static void forward(void)
{
	int hops = 1;

	if (!route) //> race withdraw
		return;
	stage_enter(1);
	stage_await(2);
	hops++;
	port = route->port + hops; //> race withdraw on route
	hops++;
}

static void withdraw(void)
{
	stage_await(1);
	route = NULL; //@ withdraw
	stage_enter(2);
}

int main(void)
{
	route = calloc(1, sizeof(*route)); //@ announce
	in_parallel(forward, withdraw);
}
