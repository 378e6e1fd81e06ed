/* Threads, locks and containers of the C++ library, with an exception on the way. */
#include <mutex>
#include <stdexcept>
#include <thread>
#include <vector>

#include "support.h"

static std::mutex lock;
static std::vector<int> squares;
static int failures;

static int square(int n)
{
	if (n == 3)
		throw std::range_error("three");
	return n * n; //@ square
}

static void work()
{
	int thrown = 0;

	for (int n = 1; n <= 5; n++) {
		try {
			std::lock_guard<std::mutex> guard(lock);
			squares.push_back(square(n));
		} catch (const std::range_error &) {
			thrown++;
		}
	}
	failures += thrown; //> race itself on failures
}

int main()
{
	std::thread other([] { work(); }), another(work);
	int total = 0;

	other.join();
	another.join();
	for (int value : squares)
		total += value; //@ add
	//> why total: add square
	SHOW("%d", total);
	SHOW("%d", squares[7]);
}
