/* The manual is true: its commands are taken from its pages, and run. */
#include <ctype.h>

#include "test/system/shell.h"

SYSTEM_SUITE(manual);

/* The next fenced block in this language. Moves *text past it. */
static char *next_block(const char **text, const char *language)
{
	const char *fence = xasprintf("```%s\n", language), *start = strstr(*text, fence);

	if (!start)
		return NULL;
	start += strlen(fence);
	*text = strstr(start, "```\n");
	cr_assert_not_null(*text, "a block has no end:\n%s", start);
	return strndup(start, *text - start);
}

/* Without what differs between runs: the digits of addresses, and the width of columns. */
static char *steady(const char *text)
{
	char *copy = xstrdup(text), *end = copy;

	while (*text) {
		if (*text != ' ' || text[1] != ' ')
			*end++ = *text;
		if (*text++ == '0' && *text == 'x')
			for (text++; isxdigit((unsigned char)*text);)
				text++;
	}
	*end = '\0';
	return copy;
}

/* Runs each `$ ` line, and looks for the lines under it in what that printed, in their order. */
static void follow_transcripts(const char *page)
{
	const char *text = read_text(page), *rest = "";
	struct outcome outcome = { 0 };

	for (char *block; (block = next_block(&text, "console"));) {
		for (char *line; (line = strsep(&block, "\n"));) {
			if (!strncmp(line, "$ ", 2)) {
				outcome = try_run("%s 2>&1", line + 2);
				rest = steady(outcome.out);
				cr_assert(outcome.status == 0 || outcome.status == 66, "%s\n%s", line, outcome.out);
			} else if (strcmp(line, "...") != 0) {
				rest = strstr(rest, steady(line));
				cr_assert_not_null(rest, "`%s` did not print `%s`:\n%s", outcome.command, line,
						   outcome.out);
			}
		}
	}
	cr_assert_not_null(outcome.command, "%s has no commands", page);
}

Test(manual, readme_shows_what_its_commands_print)
{
	run("cp %s .", quoted(SOURCE_DIR "/examples/bank.c"));
	follow_transcripts(SOURCE_DIR "/README.md");
}

Test(manual, tutorial_shows_what_its_commands_print)
{
	run("cp %s .", quoted(SOURCE_DIR "/examples/orders.c"));
	follow_transcripts(SOURCE_DIR "/docs/tutorial.md");
	assert_holds(read_text("orders.html"), "takings");
}

static char *recipe(const char *heading, const char *language)
{
	const char *section = strstr(read_text(SOURCE_DIR "/docs/recipes.md"), heading);

	cr_assert_not_null(section, "the recipes have no `%s`", heading);
	return next_block(&section, language);
}

/* The project has three tests, `a`, `b` and `c`, and all run into the same two races. */
static void follow_recipe(const char *heading)
{
	run("cp %s %s .", quoted(SOURCE_DIR "/examples/orders.c"), quoted(SOURCE_DIR "/examples/record-test"));
	run("set -e\n%s%s%s", recipe("# Running", "sh"), recipe(heading, "sh"), recipe("## The report", "sh"));

	cr_expect_str_eq(run("ls recordings | wc -l"), "3\n");
	cr_expect_eq(json_array_size(list_of(ask("report recordings/*.ppd"), "races")), 2);
	json_t *sarif = json_load_file("ppd.sarif", 0, NULL);
	cr_expect_eq(json_array_size(list_of(json_array_get(list_of(sarif, "runs"), 0), "results")), 2);
}

Test(manual, ctest_recipe_merges_the_races_of_parallel_tests)
{
	write_text("CMakeLists.txt", "cmake_minimum_required(VERSION 3.20)\n"
				     "project(shop C)\n"
				     "enable_testing()\n"
				     "add_executable(orders orders.c)\n"
				     "foreach(name a b c)\n"
				     "  add_test(NAME ${name} COMMAND orders)\n"
				     "endforeach()\n");
	follow_recipe("## CTest");
}

Test(manual, meson_recipe_merges_the_races_of_parallel_tests)
{
	write_text("meson.build", "project('shop', 'c')\n"
				  "orders = executable('orders', 'orders.c')\n"
				  "foreach name : ['a', 'b', 'c']\n"
				  "  test(name, orders)\n"
				  "endforeach\n");
	follow_recipe("## Meson");
}

Test(manual, make_recipe_merges_the_races_of_parallel_tests)
{
	write_text("Makefile",
		   xasprintf("TESTS = a b c\n$(TESTS): orders.c\n\t$(CC) $< -o $@\n%s", recipe("## Make", "make")));
	follow_recipe("## Make");
}

Test(manual, pages_describe_every_command_and_every_exported_function)
{
	run("cd \"$PPD_PREFIX\"; names=$(ppdctl --help | awk '/^  [a-z]/ { print $1 }'); test -n \"$names\" || exit; "
	    "for name in $names; do grep -q \"^.SS $name:\" share/man/man1/ppdctl.1 || exit; done");
	run("cd \"$PPD_PREFIX\"; names=$(nm -D lib/libppdclient.so | grep -o 'T ppd_[a-z_]*' | cut -c 3-); "
	    "test -n \"$names\" || exit; "
	    "for name in $names; do grep -q \"$name(.*[,;]$\" share/man/man3/libppdclient.3 || exit; done");
}

Test(manual, page_of_limit_codes_has_each_code_of_the_table_once)
{
	run("gcc -E -dM %s | sed -n 's/^#define LIMIT_[A-Z0-9_]* \"\\([^\"]*\\)\".*/\\1/p' | sort >table",
	    quoted(SOURCE_DIR "/common/limit_table.h"));
	run("sed -n 's/^| `\\([^`]*\\)` | ..* |$/\\1/p' %s | sort >page", quoted(SOURCE_DIR "/docs/limit-codes.md"));
	assert_holds(read_text("table"), "deep-stack\n");
	cr_expect_str_empty(run("uniq -d table"), "two rows of the table have one code");
	cr_expect_str_eq(read_text("table"), read_text("page"), "%s", run("diff table page || true"));
}
