/* Guards of statics and the counts of shared_ptr order what they should. The map is not guarded. */
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "support.h"

struct Shape {
	virtual ~Shape() = default;
	virtual int area() const = 0;
};

struct Square : Shape {
	int side = 6; //@ side

	int area() const override
	{
		return side * side; //@ area
	}
};

static const std::vector<int> &primes()
{
	static const std::vector<int> list = { 2, 3, 5 };
	return list;
}

static std::shared_ptr<Shape> copies[2];
static std::map<std::string, int> areas;
static thread_local std::string label = "first";

static void measure_first()
{
	auto shape = std::move(copies[0]);

	areas[label] = shape->area() + primes()[1]; //@ insert
	stage_enter(1);
}

static void measure_second()
{
	auto shape = std::move(copies[1]);
	int area = shape->area() * primes()[0];

	stage_await(1);
	area += static_cast<int>(areas.size()); //> race insert on areas
	//> why area: area side
	SHOW("%d", area);
}

int main()
{
	copies[0] = copies[1] = std::make_shared<Square>();
	in_parallel(measure_first, measure_second);
}
