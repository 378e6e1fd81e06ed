/* Ranks names by edit distance, where swapping two neighbours is one edit. */
#include "daemon/program/suggest.h"

#include <string.h>

#include "common/memory.h"

#define LONGEST_NAME 63

static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
	uint8_t cost[LONGEST_NAME + 1][LONGEST_NAME + 1];

	for (size_t i = 0; i <= a_length; i++) {
		for (size_t j = 0; j <= b_length; j++) {
			if (!i || !j) {
				cost[i][j] = i + j;
				continue;
			}

			int best = MIN(cost[i - 1][j], cost[i][j - 1]) + 1;
			best = MIN(best, cost[i - 1][j - 1] + (a[i - 1] != b[j - 1]));
			if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
				best = MIN(best, cost[i - 2][j - 2] + 1);
			cost[i][j] = best;
		}
	}
	return cost[a_length][b_length];
}

void suggestion_consider(void *visitor, const char *name)
{
	struct suggestion *suggestion = visitor;
	size_t wanted_length = strlen(suggestion->wanted);
	size_t length = strlen(name);
	size_t limit = suggestion->best ? suggestion->distance - 1 : (wanted_length + 1) / 3;

	if (MAX(length, wanted_length) > LONGEST_NAME || length > wanted_length + limit ||
	    wanted_length > length + limit)
		return;

	size_t distance = edit_distance(suggestion->wanted, wanted_length, name, length);
	if (!distance || distance > limit)
		return;
	free(suggestion->best);
	suggestion->best = xstrdup(name);
	suggestion->distance = distance;
}

char *suggestion_finish(struct suggestion *suggestion)
{
	_cleanup_free_ char *best = TAKE_PTR(suggestion->best);

	return best ? xasprintf("; did you mean `%s`?", best) : xstrdup("");
}
