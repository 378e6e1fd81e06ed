/* Picks the nearest word, or one that starts with what was typed. */
#include "ppdctl/commands/spelling.h"

#include "common/spelling.h"

void spelling_consider(struct spelling *spelling, const char *word)
{
	size_t length = strlen(spelling->typed), distance = spelling_distance(spelling->typed, word);
	bool is_near = distance <= (length + 1) / 3 || (length >= 3 && !strncmp(word, spelling->typed, length));

	if (is_near && (!spelling->best || distance < spelling->distance))
		*spelling = (struct spelling){ spelling->typed, word, distance };
}
