/* Reads times and sizes, such as 30s and 500M. */
#include "ppdctl/commands/keep.h"

#include <ctype.h>
#include <string.h>

#include "common/memory.h"

#define LARGEST_SIZE 1e18

/* `m` is left out, as it could mean minutes or megabytes. */
static const struct {
	const char *name;
	double seconds;
	double bytes;
} units[] = {
	{ "ms", 0.001 },
	{ "s", 1 },
	{ "min", 60 },
	{ "h", 3600 },
	{ "K", .bytes = 1 << 10 },
	{ "M", .bytes = 1 << 20 },
	{ "G", .bytes = 1 << 30 },
};

/* Sets one of the two, which must not have been set yet. */
static bool read_amount(const char *text, double *seconds, uint64_t *bytes)
{
	char *unit;
	double number = strtod(text, &unit);

	for (size_t i = 0; isdigit((unsigned char)*text) && number > 0 && i < COUNT_OF(units); i++) {
		if (strcmp(unit, units[i].name) != 0)
			continue;
		if (units[i].seconds > 0)
			return TAKE(*seconds, number * units[i].seconds) == 0;
		return number * units[i].bytes < LARGEST_SIZE && !TAKE(*bytes, (uint64_t)(number * units[i].bytes)) &&
		       *bytes;
	}
	return false;
}

int keep_read(const struct arguments *arguments, struct ppd_keep_opts *opts)
{
	const char *keep = flag_text(arguments, &flag_keep), *size = flag_text(arguments, &flag_snapshots_size);
	_cleanup_free_ char *amounts = keep ? xstrdup(keep) : NULL;
	double seconds = 0;

	*opts = (struct ppd_keep_opts){ .size = sizeof(*opts), .snapshots = flag_text(arguments, &flag_snapshots) };
	for (char *rest = amounts; rest;)
		if (!read_amount(strsep(&rest, ","), &opts->seconds, &opts->bytes))
			return usage_error(
				arguments->command,
				"--keep takes a time in ms, s, min or h, a size in K, M or G, or one of each "
				"with a comma between, not `%s`",
				keep);
	if (size && (!read_amount(size, &seconds, &opts->snapshots_bytes) || seconds > 0))
		return usage_error(arguments->command, "--snapshots-size takes a size in K, M or G, not `%s`", size);
	return 0;
}
