/* Allocation-heavy C++: each thread builds, sorts and drops an index of words, over and over. */
#include <algorithm>
#include <map>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "workload.h"

static long rounds;

static uint64_t build_index(uint64_t &random)
{
	std::unordered_map<std::string, std::vector<int>> places;
	std::map<size_t, std::vector<std::shared_ptr<std::string>>> by_count;
	uint64_t digest = 0;

	for (int place = 0; place < 20000; place++)
		places["a word of some length, " + std::to_string(next_random(&random) % 5000)].push_back(place);
	for (const auto &[word, list] : places)
		by_count[list.size()].push_back(std::make_shared<std::string>(word));
	for (auto &[count, words] : by_count) {
		std::sort(words.begin(), words.end(), [](const auto &a, const auto &b) { return *a < *b; });
		digest = digest * 31 + count * words.size() + words.front()->back();
	}
	return digest;
}

static uint64_t work(int index)
{
	uint64_t random = index, digest = 0;

	for (long round = 0; round < rounds; round++)
		digest += build_index(random);
	return digest;
}

int main(int argc, char **argv)
{
	rounds = scaled(argc, argv, 250);
	run_workers(work);
}
