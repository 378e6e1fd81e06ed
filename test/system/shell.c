/* Running commands and reading their answers. */
#include "test/system/shell.h"

#include <spawn.h>
#include <sys/wait.h>

/* Only against hangs. Compiling Duktape on a busy machine takes minutes. */
#define SECONDS_FOR_A_COMMAND "600"

void shell_enter(void)
{
	scratch_enter();
	/* Each command starts a private daemon, so that it is not the machine's service that gets tested. */
	setenv("PPD_SOCKET", "", 1);
	setenv("XDG_CACHE_HOME", xasprintf("%s/cache", getenv("PPD_TEST_SCRATCH")), 1);
	setenv("CASES", SOURCE_DIR "/test/system/cases", 1);
	setenv("LC_ALL", "C", 1);
}

void shell_leave(void)
{
	if (getenv("PPD_TEST_KEEP"))
		fprintf(stderr, "%s: kept %s\n", criterion_current_test->name, getenv("PPD_TEST_SCRATCH"));
	else
		scratch_leave();
}

static char *read_rest(FILE *file)
{
	char *text = NULL;
	size_t size = 0;

	return getdelim(&text, &size, '\0', file) < 0 ? xstrdup("") : text;
}

char *read_text(const char *path)
{
	_cleanup_(fclosep) FILE *file = fopen(path, "r");

	cr_assert_not_null(file, "cannot read %s", path);
	return read_rest(file);
}

/* The output goes to files: a process that the command leaves behind would hold a pipe open. */
static struct outcome run_command(char *command)
{
	char *words[] = { "timeout", "-v", "-k", "5", SECONDS_FOR_A_COMMAND, "bash", "-c", command, NULL };
	_cleanup_(fclosep) FILE *in = tmpfile(), *out = tmpfile(), *err = tmpfile();
	posix_spawn_file_actions_t actions;
	pid_t child;
	int status;

	cr_assert(in && out && err);
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, fileno(in), STDIN_FILENO);
	posix_spawn_file_actions_adddup2(&actions, fileno(out), STDOUT_FILENO);
	posix_spawn_file_actions_adddup2(&actions, fileno(err), STDERR_FILENO);
	posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
	cr_assert_eq(posix_spawnp(&child, words[0], &actions, NULL, words, environ), 0);
	cr_assert_eq(waitpid(child, &status, 0), child);
	cr_assert(fseek(out, 0, SEEK_SET) == 0 && fseek(err, 0, SEEK_SET) == 0);
	status = WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
	return (struct outcome){ command, status, read_rest(out), read_rest(err) };
}

#define FORMATTED(format)                                                                                              \
	({                                                                                                             \
		va_list arguments;                                                                                     \
		va_start(arguments, format);                                                                           \
		char *text = xvasprintf(format, arguments);                                                            \
		va_end(arguments);                                                                                     \
		text;                                                                                                  \
	})

struct outcome try_run(const char *format, ...)
{
	return run_command(FORMATTED(format));
}

char *run(const char *format, ...)
{
	struct outcome outcome = run_command(FORMATTED(format));

	cr_assert_eq(outcome.status, 0, "%s: `%s` exited with %d:\n%s", criterion_current_test->name, outcome.command,
		     outcome.status, outcome.err);
	return outcome.out;
}

json_t *ask(const char *format, ...)
{
	char *out = run("ppdctl %s --json", FORMATTED(format));
	json_t *answer = json_loads(out, 0, NULL);

	cr_assert(json_is_array(json_object_get(answer, "limits")), "this is no answer: %s", out);

	const json_t *codes = list_of(answer, "limit_codes");
	cr_assert_eq(json_array_size(codes), json_array_size(list_of(answer, "limits")), "limits and codes differ: %s",
		     out);
	for (size_t i = 0; i < json_array_size(codes); i++)
		cr_assert(json_string_length(json_array_get(codes, i)), "a limit has no code: %s", out);
	return answer;
}

static json_t *member_of(const json_t *object, const char *key, json_type type)
{
	json_t *member = json_object_get(object, key);

	if (!member || json_typeof(member) != type)
		cr_assert_fail("`%s` is missing or of the wrong type in %s", key, json_dumps(object, 0));
	return member;
}

const char *text_of(const json_t *object, const char *key)
{
	return json_string_value(member_of(object, key, JSON_STRING));
}

long number_of(const json_t *object, const char *key)
{
	return json_integer_value(member_of(object, key, JSON_INTEGER));
}

json_t *list_of(const json_t *object, const char *key)
{
	return member_of(object, key, JSON_ARRAY);
}

char *quoted(const char *word)
{
	const char *quote = strchr(word, '\'');

	return quote ? xasprintf("'%.*s'\\'%s", (int)(quote - word), word, quoted(quote + 1)) : xasprintf("'%s'", word);
}
