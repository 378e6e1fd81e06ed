/* settle() never runs. */
//> flags "$PARTS/ledger.c"
//> report graph --static settle: May read: audits, fee, order->price, total | May write: audits, order->paid, total | Calls: charge
//> report uses total: ledger.c:3 | write of total | read of total | settle | !address of
//> report uses settle::cost: declaration of cost | address of cost
//> report uses limits: address of limits | write of limits[1]
//> refused@end uses totl: did you mean `total`
//> refused@end graph --static setle: did you mean `settle`
#include "parts/ledger.h"

struct order {
	int price, paid;
};

static int audits, limits[2];
int *first_limit = limits;

int settle(struct order *order, int rounds)
{
	int cost = 1;	     //@ dead
	int spare = rounds;  //@ spare
	cost = order->price; //@ price
	if (spare > 3)	     //@ test
		audits++;    //> depends settle: test !price
	//> depends settle: price !dead
	charge(&cost);	    //@ charge
	order->paid = cost; //> depends settle: price charge !dead !spare !test
	for (;;) {
		if (spare < 0) //@ leave
			break;
		spare--; //> depends settle: leave spare !test !charge
	}
	return total; //> depends settle: charge !price !leave
}

int main(void)
{
	limits[1] = 4;
}
