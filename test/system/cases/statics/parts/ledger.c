#include "ledger.h"

int total, fee = 2;

static void book(int amount)
{
	total += amount;
}

void charge(int *amount)
{
	*amount += fee;
	book(*amount);
}
