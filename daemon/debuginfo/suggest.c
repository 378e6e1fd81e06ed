/* Ranks names by edit distance. */
#include "daemon/debuginfo/suggest.h"

#include <string.h>

#include "common/memory.h"
#include "common/spelling.h"

void suggestion_consider(void *visitor, const char *name)
{
	struct suggestion *suggestion = visitor;
	size_t wanted_length = strlen(suggestion->wanted), length = strlen(name);
	size_t beyond = suggestion->best ? suggestion->distance : (wanted_length + 1) / 3 + 1;

	if (length >= wanted_length + beyond || wanted_length >= length + beyond || !strcmp(name, suggestion->wanted))
		return;

	size_t distance = spelling_distance(suggestion->wanted, name);
	if (distance >= beyond)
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
