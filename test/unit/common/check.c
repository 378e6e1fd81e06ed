/* What a failed CHECK() does. */
#include "common/check.h"

#include <criterion/criterion.h>
#include <setjmp.h>
#include <signal.h>
#include <string.h>

static jmp_buf after_report;
static char reported[512];

static void keep_and_escape(const char *message)
{
	snprintf(reported, sizeof(reported), "%s", message);
	longjmp(after_report, 1);
}

Test(check, failure_gives_the_reporter_its_file_line_and_condition)
{
	volatile int count = 2;
	char wanted[128];

	check_report_to(keep_and_escape);
	snprintf(wanted, sizeof(wanted), " at test/unit/common/check.c:%d: `count == 3`", __LINE__ + 3);
	if (!setjmp(after_report)) {
		CHECK(count == 2);
		CHECK(count == 3);
	}
	cr_expect(strstr(reported, wanted), "it reported \"%s\"", reported);
}

static void ignore(_unused_ const char *message)
{
}

Test(check, process_aborts_if_the_reporter_returns, .signal = SIGABRT)
{
	check_report_to(ignore);
	CHECK(getenv("") != NULL);
}
