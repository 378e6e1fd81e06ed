// Loads and stores of a std::atomic are plain moves, and order all the same.
//> attach
#include "looping.h"

#include <atomic>
#include <memory>
#include <mutex>
#include <vector>

namespace game
{
std::atomic<int> turn;
long ball;
std::vector<long> scores(4);
std::mutex lock;
std::shared_ptr<long> latest;
} // namespace game

static void publish()
{
	auto fresh = std::make_shared<long>(1);
	std::lock_guard<std::mutex> held(game::lock);

	game::latest = fresh;
}

static void serve()
{
	if (game::turn.load(std::memory_order_acquire) == 0) {
		game::ball++; //@ serve
		game::turn.store(1, std::memory_order_release);
	}
	publish();
}

static void give_back()
{
	if (game::turn.load(std::memory_order_acquire) == 1) {
		game::ball--; //@ back
		game::turn.store(0, std::memory_order_release);
	}
	publish();
}

static void score()
{
	game::scores[2]++; //> race itself
}

int main()
{
	repeat_in_thread(score);
	repeat_in_thread(score);
	//> history@end game::ball: serve back
	repeat(serve, give_back);
}
