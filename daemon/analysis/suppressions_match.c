/* Matches a name against the pattern of a rule. */
#include "daemon/analysis/suppressions.h"

bool pattern_matches(const char *pattern, const char *text)
{
	bool is_anchored = *pattern == '^';

	for (pattern += is_anchored;; is_anchored = false) {
		size_t length = strcspn(pattern, "*$"), left = strlen(text);

		if (pattern[length] == '$')
			return (is_anchored ? left == length : left >= length) &&
			       !memcmp(text + left - length, pattern, length);

		const char *found = memmem(text, left, pattern, length);
		if (!found || (is_anchored && found != text))
			return false;
		if (!pattern[length])
			return true;
		text = found + length;
		pattern += length + 1;
	}
}
