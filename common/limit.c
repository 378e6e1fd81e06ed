/* Lists of limits. */
#include "common/limit.h"

void limit_add(limit_list *limits, const char *code, const char *format, ...)
{
	_cleanup_free_ char *sentence = FORMAT_ARGUMENTS(format);

	if (!ARRAY_ANY(limit, *limits, !strcmp(limit->sentence, sentence)))
		ARRAY_PUSH(*limits, (struct limit){ xstrdup(code), TAKE_PTR(sentence) });
}

void limits_merge(limit_list *limits, const limit_list *more)
{
	ARRAY_FOREACH(limit, *more)
		limit_add(limits, limit->code, "%s", limit->sentence);
}

void limits_clear(limit_list *limits)
{
	ARRAY_FOREACH(limit, *limits) {
		free(limit->code);
		free(limit->sentence);
	}
	ARRAY_FREE(*limits);
}
