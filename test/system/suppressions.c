/* ThreadSanitizer's suppression files, on a program with two races. */
#include "test/system/shell.h"

SYSTEM_SUITE(suppressions);

static void record_races(void)
{
	write_text("racy.cpp", "#include <pthread.h>\n"
			       "#include <string.h>\n"
			       "int hits;\n"
			       "struct { char text[200]; } banner;\n"
			       "namespace stats { void bump(int by) { hits += by; } }\n"
			       "void count() { stats::bump(1); }\n"
			       "void grüßen() { memset(banner.text, 1, 200); }\n"
			       "void *work(void *) { count(); grüßen(); return 0; }\n"
			       "int main() {\n"
			       "	pthread_t other;\n"
			       "	pthread_create(&other, 0, work, 0);\n"
			       "	work(0);\n"
			       "	pthread_join(other, 0);\n"
			       "}\n");
	run("ppd-c++ -O1 -pthread racy.cpp -o racy && ppdctl record -- ./racy");
}

static void expect_suppressed(const char *what, long count)
{
	const json_t *answer = ask("races --suppressions rules");

	cr_expect_eq(number_of(answer, "suppressed"), count, "%s: %s", what, json_dumps(answer, 0));
	cr_expect_eq((long)json_array_size(list_of(answer, "races")), 2 - count, "%s", what);
}

Test(suppressions, patterns_match_functions_files_and_variables)
{
	static const struct {
		const char *rules;
		long count;
	} trials[] = {
		{ "", 0 },
		{ "race:count", 1 },
		{ "race_top:count", 0 },
		{ "race_top:^stats::bump(int)$", 1 },
		{ "race:^bump\nrace:stats$\nrace:bump(long)\nrace:^text", 0 },
		{ "race:^st*s*ump$", 1 },
		{ "race:^/*/racy.cpp$", 2 },
		{ "race:^banner$", 1 },
		{ "race:^memset$", 1 },
		{ "mutex:*\nthread:*\nsignal:*\ndeadlock:*\ncalled_from_lib:libz.so", 0 },
	};

	record_races();
	for (size_t i = 0; i < COUNT_OF(trials); i++) {
		write_text("rules", trials[i].rules);
		expect_suppressed(trials[i].rules, trials[i].count);
	}
	write_text("rules", "race:work\n");
	cr_expect_eq(try_run("ppdctl run --suppressions rules -- ./racy").status, 0);
	write_text("rules", "race:hits\n");
	cr_expect_eq(try_run("ppdctl run --suppressions rules -- ./racy").status, 66);
}

Test(suppressions, any_editors_file_is_read_and_a_bad_line_is_named)
{
	static const char *const saves[] = {
		"cat",
		"tr -d '\\n'",
		"sed '1s/^/\xef\xbb\xbf/'",
		"iconv -f UTF-8 -t UTF-16",
		"iconv -f UTF-8 -t UTF-16BE",
		"iconv -f UTF-8 -t UTF-32",
	};
	static const char *const mistakes[] = { "rcae:count", "count", "race: " };

	record_races();
	write_text("typed", "# Known\r\n\r\n  race:grüßen \t\r\nrace:^hits$\r\n");
	for (size_t i = 0; i < COUNT_OF(saves); i++) {
		run("%s <typed >rules", saves[i]);
		expect_suppressed(saves[i], 2);
	}
	for (size_t i = 0; i < COUNT_OF(mistakes); i++) {
		struct outcome outcome = try_run("{ cat typed; echo '%s'; } | iconv -f UTF-8 -t UTF-16 >rules; ppdctl "
						 "races --suppressions rules",
						 mistakes[i]);

		cr_expect_eq(outcome.status, 1);
		assert_holds(outcome.err, "rules, line 5: ");
	}
}
