/* Reports a broken invariant. It allocates nothing, since the heap may be what is broken. */
#include "common/check.h"

#include <errno.h>
#include <string.h>

static void print(const char *message)
{
	fprintf(stderr, "%s: %s\n", program_invocation_short_name, message);
}

static void (*reporter)(const char *message) = print;

void check_report_to(void (*report)(const char *message))
{
	reporter = report;
}

void check_failed(const char *file, int line, const char *condition)
{
	char message[512];

	/* The build names each file from its own folder. */
	while (!strncmp(file, "../", 3))
		file += 3;
	snprintf(message, sizeof(message), "internal error at %s:%d: `%s` does not hold. This is a bug in PPD", file,
		 line, condition);
	TAKE(reporter, print)(message);
	abort();
}
