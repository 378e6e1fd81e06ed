//> flags -fopenmp
//> threads 1 2 8
#include <memory>
#include <omp.h>
#include <string>
#include <vector>

struct Total {
	long value = 0;
};

#pragma omp declare reduction(add:Total : omp_out.value += omp_in.value)

namespace work
{
static void shift(std::vector<int> &cells)
{
#pragma omp parallel for
	for (size_t i = 1; i < cells.size(); i++)
		//> within work::shift
		cells[i] = cells[i - 1]; //> race itself
}
} // namespace work

int main()
{
	std::vector<int> cells(32), scratch;
	std::vector<std::vector<int>> buckets(omp_get_max_threads());
	auto shared = std::make_shared<int>(1);
	std::string text(40, 'x');
	Total total;

#pragma omp parallel for private(scratch) reduction(add : total)
	for (int i = 0; i < 32; i++) {
		auto copy = shared;

		scratch.push_back(*copy);
		buckets[omp_get_thread_num()].push_back(i);
		total.value += scratch.back();
	}
#pragma omp parallel
#pragma omp single
	for (int i = 0; i < 32; i++) {
#pragma omp task firstprivate(text)
		cells[i] = (text += "y").size();
	}
	work::shift(cells);
	return total.value != 32;
}
