/* Reads and widens the ranges of indexes in a name. */
#include "daemon/analysis/fold.h"

#include <ctype.h>
#include <inttypes.h>

#include "common/map.h"
#include "common/memory.h"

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
	size_t size;
	FILE *out = open_memstream(folded, &size);

	if (!out)
		out_of_memory();
	for (const char *old = before; *old && *name;) {
		uintmax_t low[2], high[2];

		if (read_range(&old, &low[0], &high[0]) && read_range(&name, &low[1], &high[1])) {
			fprintf(out, "[%ju", MIN(low[0], low[1]));
			if (MIN(low[0], low[1]) != MAX(high[0], high[1]))
				fprintf(out, "..%ju", MAX(high[0], high[1]));
			fputc(']', out);
		} else if (*old) {
			fputc(*old++, out);
			name++;
		}
	}
	if (fclose(out))
		out_of_memory();
}
