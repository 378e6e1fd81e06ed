/* Reads and widens the ranges of indexes in a name. */
#include "daemon/analysis/fold.h"

#include <ctype.h>
#include <inttypes.h>

#include "common/map.h"
#include "daemon/debuginfo/text.h"

/* Reads `[3]` or `[3..7]` at *text and moves past it, or returns false. */
static bool read_range(const char **text, uintmax_t *low, uintmax_t *high)
{
	char *end;

	if ((*text)[0] != '[' || !isdigit((unsigned char)(*text)[1]))
		return false;
	*low = *high = strtoumax(*text + 1, &end, 10);
	if (end[0] == '.' && end[1] == '.')
		*high = strtoumax(end + 2, &end, 10);
	if (*end != ']')
		return false;
	*text = end + 1;
	return true;
}

uint64_t name_shape(const char *name)
{
	uint64_t hash = 0;

	for (uintmax_t low, high; *name;)
		hash = hash_mix(hash, read_range(&name, &low, &high) ? 0x100 : (uint8_t)*name++);
	return hash;
}

void name_fold(char **folded, const char *name)
{
	_cleanup_free_ char *before = *folded;
	struct text out = { 0 };

	for (const char *old = before; *old && *name;) {
		uintmax_t low[2], high[2];

		if (read_range(&old, &low[0], &high[0]) && read_range(&name, &low[1], &high[1])) {
			text_printf(&out, "[%ju", MIN(low[0], low[1]));
			if (MIN(low[0], low[1]) != MAX(high[0], high[1]))
				text_printf(&out, "..%ju", MAX(high[0], high[1]));
			text_add(&out, "]");
		} else if (*old) {
			text_add_bytes(&out, old++, 1);
			name++;
		}
	}
	*folded = xadopt(text_take(&out));
}
