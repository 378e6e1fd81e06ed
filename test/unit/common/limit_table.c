/* The codes in the table of limits. Its rows are macros, which C cannot list, so this reads the header's text. */
#include <regex.h>

#include "common/limit.h"
#include "test/unit/common/support.h"

typedef ARRAY(char *) code_list;

/* The first string that follows each `marker` in a file of the tree. */
static code_list read_codes(const char *path, const char *marker)
{
	_cleanup_(fclosep) FILE *file = fopen(path, "re");
	_cleanup_free_ char *text = NULL;
	code_list codes = { 0 };

	cr_assert(file && getdelim(&text, &(size_t){ 0 }, '\0', file) > 0, "%s", path);
	for (const char *row = text; (row = strstr(row, marker)); row++) {
		const char *code = strchr(row, '"') + 1;

		ARRAY_PUSH(codes, xstrndup(code, strcspn(code, "\"")));
	}
	cr_assert_gt(codes.count, 30, "%s", path);
	return codes;
}

static code_list read_table(void)
{
	return read_codes(SOURCE_DIR "/common/limit_table.h", "\n#define ");
}

static size_t count_code(const code_list *codes, const char *wanted)
{
	size_t count = 0;

	ARRAY_FOREACH(code, *codes)
		count += !strcmp(*code, wanted);
	return count;
}

static void codes_clear(code_list *codes)
{
	ARRAY_FOREACH(code, *codes)
		free(*code);
	ARRAY_FREE(*codes);
}

Test(limit_table, codes_are_unique_and_are_lower_case_words_joined_by_hyphens)
{
	_cleanup_(codes_clear) code_list codes = read_table();
	_cleanup_(regfree) regex_t form;

	cr_assert_eq(regcomp(&form, "^[a-z][a-z0-9]*(-[a-z0-9]+)*$", REG_EXTENDED | REG_NOSUB), 0);
	ARRAY_FOREACH(code, codes) {
		cr_expect_eq(regexec(&form, *code, 0, NULL, 0), 0, "`%s` is malformed", *code);
		cr_expect_eq(count_code(&codes, *code), 1, "`%s` is in several rows", *code);
	}
}

Test(limit_table, it_has_every_code_that_format_1_is_given)
{
	_cleanup_(codes_clear) code_list codes = read_table();
	_cleanup_(codes_clear) code_list old = read_codes(SOURCE_DIR "/daemon/store/format1.c", "\n\t{ ");

	ARRAY_FOREACH(code, old)
		cr_expect_eq(count_code(&codes, *code), 1, "`%s` is in no row", *code);
}
