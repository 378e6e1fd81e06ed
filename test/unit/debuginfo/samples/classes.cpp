// The tests find lines by the tags in the comments at their ends.
#include <array>
#include <atomic>
#include <memory>
#include <vector>

namespace shop
{
int stock = 5;
int price = 1;
constexpr int limit = 12;
enum class state {
	open,
	shut
};

struct named {
	int id;
};

struct counted {
	long uses;
};

struct item : named, counted {
	int price;
	static int made;

	int sell(int &sold);
};

int item::made = 3;

int item::sell(int &sold)
{
	uses = price + limit; /* method */
	sold = stock;	      /* reference */
	auto later = [&, this] {
		sold = id; /* lambda */
	};
	later();
	return 0;
}
} // namespace shop

struct shared {
	int level = 8;
};

struct branch : virtual shared {
	int own = 2;
};

struct big {
	long words[4];
	big(const big &);
};

shop::item item = { { 7 }, { 2 }, 30 };
shop::item *pointer = &item;
shop::item &alias = item;
shop::state state = shop::state::shut;
branch twig;
std::vector<int> empty;
std::unique_ptr<shop::item> unowned;

// The layout of a vector, which unlike a real one can be filled before the program starts.
int digits[3] = { 9, 8, 7 };
int *filled[3] = { digits, digits + 2, digits + 3 };
typedef std::vector<int> ints;
ints *typed;

std::array<int, 3> triple = { 4, 5, 6 };
std::atomic<long> ticket{ 21 };

// Likewise a branch. Its virtual table starts with the offset of the virtual base.
long slots[4] = { 12 };
struct layout {
	long *table;
	int own, level;
} built = { slots + 3, 2, 8 };

big use(std::vector<int> &numbers, std::unique_ptr<shop::item> &owner, branch *tree, big copy, int i)
{
	numbers[i] = 1;			       /* vector */
	owner->price = 2;		       /* smart */
	tree->level = 3;		       /* virtual */
	copy.words[1] = 4;		       /* by-address */
	i = pointer->sell(i) + numbers.size(); /* calls */
	return copy;
}

struct left_side {
	int side = 1;
};

struct right_side {
	int side = 2;
};

struct raised : virtual shared {
	int level = 9;
};

struct two_sides : left_side, right_side {
} two_sides;

struct diamond : raised, branch {
} diamond;
