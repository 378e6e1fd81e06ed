/* Running commands as a user would: through the shell, in the test's scratch folder, with PPD on PATH. */
#pragma once

#include <jansson.h>

#include "common/memory.h"
#include "test/unit/common/support.h"

/* Each test is a process of its own, so nothing here is ever freed. */
struct outcome {
	char *command;
	int status; /* 128+N after signal N */
	char *out;
	char *err;
};

#define SYSTEM_SUITE(name) TestSuite(name, .init = shell_enter, .fini = shell_leave)

#define assert_holds(text, words) cr_assert(strstr(text, words), "`%s` is not in:\n%s", words, text)

/* Makes the scratch folder. With PPD_TEST_KEEP set, shell_leave() names it and leaves it there. */
void shell_enter(void);
void shell_leave(void);

struct outcome try_run(const char *format, ...) _printf_(1, 2);

/* The standard output of a command that must succeed. */
char *run(const char *format, ...) _printf_(1, 2);

/* The answer to `ppdctl QUERY --json`, which must succeed. */
json_t *ask(const char *format, ...) _printf_(1, 2);

/* Members that must be there. */
const char *text_of(const json_t *object, const char *key);
long number_of(const json_t *object, const char *key);
json_t *list_of(const json_t *object, const char *key);

char *quoted(const char *word);
char *read_text(const char *path);
