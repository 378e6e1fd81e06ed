/* Finding a line or a mark in the sample of test/unit/replay/. */
#include "daemon/timeline/moment/source_lines.h"

#include "daemon/replay/code/lines.h"
#include "test/unit/common/support.h"
#include "test/unit/replay/sample.h"

TestSuite(source_lines, .init = sample_load, .fini = scratch_leave);

static struct sought_line line;

static struct sought_line *fresh_line(void)
{
	line = (struct sought_line){ sample_unit->code };
	return &line;
}

static void expect_seek_stops_only_at(const struct function *function, const struct site *wanted)
{
	_cleanup_(map_clear) struct map sites = { 0 };

	line_seek(&line, &sites);
	cr_expect(sites.count == 1 && map_get(&sites, function->first_id + (wanted - function->sites)));
	for (const struct site *site = sample_unit->sites; site < sample_unit->sites + line.code->next_id; site++)
		cr_expect_eq(!!(site->line_flags & LINE_SOUGHT), site == wanted);
}

Test(file_line, is_split_at_the_last_colon_and_needs_a_file_and_a_positive_line)
{
	static const char *const malformed[] = {
		"", "a.c", "a.c:", ":3", "a.c:0", "a.c:-1", "a.c: 3", "a.c:4294967296"
	};
	_cleanup_free_ char *file = NULL;
	unsigned number;

	for (size_t i = 0; i < COUNT_OF(malformed); i++)
		cr_expect_null(parse_file_line(malformed[i], &file, &number), "%s", malformed[i]);
	cr_expect_str_eq(parse_file_line("x:1/a.c:4294967295#2", &file, &number), "#2");
	cr_expect(!strcmp(file, "x:1/a.c") && number == 4294967295);
}

Test(source_lines, seek_stops_where_the_line_starts_and_forgets_the_last_one)
{
	const struct function *sum = sample_function("sum"), *twice = sample_function("twice");

	assert_ok(line_find(fresh_line(), "app/main.c", 6));
	expect_seek_stops_only_at(sum, sample_site(sum, "argument"));
	assert_ok(line_find(fresh_line(), "./app/main.c", 5));
	expect_seek_stops_only_at(sum, sample_site(sum, "tested"));
	assert_ok(line_find(fresh_line(), "/src/app/main.c", 2));
	expect_seek_stops_only_at(twice, sample_site(twice, "doubled"));
}

Test(source_lines, mark_is_found_by_its_name_and_by_its_line)
{
	const struct function *sum = sample_function("sum");
	const struct site *mark = sample_site(sum, "square") + 3;

	assert_ok(line_find_mark(fresh_line(), "done"));
	cr_expect_eq(line.number, 10);
	expect_seek_stops_only_at(sum, mark);
	assert_ok(line_find(fresh_line(), "app/main.c", 10));
	expect_seek_stops_only_at(sum, mark);
}

Test(source_lines, what_is_not_found_gets_a_suggestion)
{
	assert_error(line_find(fresh_line(), "app/main.c", 8), ERROR_NOT_FOUND, "try line 9");
	assert_error(line_find(fresh_line(), "app/main.c", 40), ERROR_NOT_FOUND, "try line 11");
	assert_error(line_find(fresh_line(), "ain.c", 6), ERROR_NOT_FOUND, "check its name");
	assert_error(line_find(fresh_line(), "main.c", 6), ERROR_AMBIGUOUS, "/src/lib/main.c");
	assert_error(line_find_mark(fresh_line(), "don"), ERROR_NOT_FOUND, "try @done");
}
