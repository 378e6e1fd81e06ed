/* Lists of limits. */
#include "common/limit.h"

void limit_add(limit_list *limits, const char *code, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	_cleanup_free_ char *sentence = xvasprintf(format, arguments);
	va_end(arguments);

	ARRAY_FOREACH(limit, *limits)
		if (!strcmp(limit->sentence, sentence))
			return;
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
