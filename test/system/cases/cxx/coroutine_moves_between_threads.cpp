/* A coroutine's locals live on the heap, and another thread resumes it. */
//> flags -std=c++20
#include <coroutine>
#include <thread>

#include "support.h"

struct Counter {
	struct promise_type {
		long value = 0;

		Counter get_return_object()
		{
			return { std::coroutine_handle<promise_type>::from_promise(*this) };
		}
		std::suspend_always initial_suspend()
		{
			return {};
		}
		std::suspend_always final_suspend() noexcept
		{
			return {};
		}
		std::suspend_always yield_value(long next)
		{
			value = next; //@ yield
			return {};
		}
		void return_void()
		{
		}
		void unhandled_exception()
		{
		}
	};

	std::coroutine_handle<promise_type> handle;
};

static Counter count_from(long start)
{
	for (long next = start;; next += 5) //@ step
		co_yield next;
}

int main()
{
	long start = getpid(); //@ start
	Counter counter = count_from(start);

	counter.handle.resume();
	std::thread([&] { counter.handle.resume(); }).join();

	long second = counter.handle.promise().value;
	//> why second: yield step start
	SHOW("%ld", second);
	counter.handle.destroy();
}
