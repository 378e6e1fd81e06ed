/* Exceptions pass destructors, a rethrow and unprepared frames, and carry a value with them. */
#include <algorithm>
#include <stdexcept>
#include <string>

#include "support.h"

static int destroyed;

struct Guard {
	~Guard()
	{
		destroyed++; //@ destroy
	}
};

struct Refusal : std::runtime_error {
	int code;

	explicit Refusal(int code) : runtime_error("refused " + std::to_string(code)), code(code) //@ keep
	{
	}
};

static int compare(const void *left, const void *right)
{
	Guard guard;
	int a = *static_cast<const int *>(left), b = *static_cast<const int *>(right);

	if (a == 13 || b == 13)	      //@ decide
		throw Refusal(a + b); //@ throw
	return a - b;
}

static void sort(int *numbers, size_t count)
{
	try {
		qsort(numbers, count, sizeof(*numbers), compare);
	} catch (...) {
		Guard guard;
		throw;
	}
}

int main()
{
	int numbers[] = { 4, 2, 13, 9 }, code = 0;

	try {
		sort(numbers, std::size(numbers));
	} catch (const Refusal &refusal) {
		code = refusal.code;
	}
	//> why code: keep throw decide !destroy
	SHOW("%d", code);
	SHOW("%d", destroyed);
}
