/* std::scoped_lock backs off, so its orders are safe. The join is made inside libstdc++. */
//> deadlocks observed joins guarded
//> report deadlocks: waits for state
#include <mutex>
#include <thread>

#include "parts/locks.h"

static std::mutex left, right, state;

static void hang()
{
	std::thread other([] { std::scoped_lock both(left, right); });
	{
		std::scoped_lock both(right, left);
	}
	other.join();

	std::lock_guard<std::mutex> guard(state);
	std::thread worker([] {
		std::lock_guard<std::mutex> again(state); //@ guarded
	});
	worker.join(); //@ joins
}

int main()
{
	end_when_hung(hang, SIGKILL);
}
