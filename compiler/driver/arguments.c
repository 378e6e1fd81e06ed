/* Reads a compiler's command line, as far as the driver needs to. */
#include "compiler/driver/arguments.h"

#include <ctype.h>
#include <string.h>

#include "common/array.h"
#include "common/words.h"

#define RESPONSE_DEPTH_MAX 16

static const char *const takes_value[] = {
	"-o",
	"-x",
	"-I",
	"-D",
	"-U",
	"-L",
	"-MF",
	"-MT",
	"-MQ",
	"-MJ",
	"-include",
	"-imacros",
	"-isystem",
	"-iquote",
	"-idirafter",
	"-isysroot",
	"-Xclang",
	"-Xassembler",
	"-Xpreprocessor",
	"-Xlinker",
	"-mllvm",
	"-target",
	"--param",
	"-B",
	"-T",
	"-u",
	"-z",
	NULL,
};
static const char *const other_cxx_library[] = { "-stdlib=libc++", "--stdlib=libc++", "-nostdinc++", "-nostdinc",
						 NULL };
static const char *const stops_early[] = { "-c", "-S", "-E", "-M", "-MM", "-fsyntax-only", "--precompile", "-r", NULL };

static bool ends_with(const char *word, const char *tail)
{
	return strlen(word) >= strlen(tail) && !strcmp(word + strlen(word) - strlen(tail), tail);
}

/* The next word of a response file, with quotes and backslashes as gcc reads them, or NULL at its end. */
static char *next_word(FILE *file)
{
	ARRAY(char) word = { 0 };
	int quote = 0, c;

	while ((c = getc(file)) != EOF && (quote || !isspace(c) || !word.count)) {
		if (c == '\\' && (c = getc(file)) != EOF)
			ARRAY_PUSH(word, c);
		else if (quote ? c == quote : c == '"' || c == '\'')
			quote = quote ? 0 : c;
		else if (quote || !isspace(c))
			ARRAY_PUSH(word, c);
	}
	if (word.count)
		ARRAY_PUSH(word, '\0');
	return word.items;
}

static void read_word(struct arguments *arguments, const char *word);

/* Clang reports a file that cannot be read. */
static void read_response_file(struct arguments *arguments, const char *path)
{
	_cleanup_(fclosep) FILE *file = arguments->file_depth < RESPONSE_DEPTH_MAX ? fopen(path, "re") : NULL;

	arguments->file_depth++;
	for (char *word; file && (word = next_word(file)); free(word))
		read_word(arguments, word);
	arguments->file_depth--;
}

static bool needs_own_runtime(const char *list)
{
	return strstr(list, "address") || strstr(list, "thread") || strstr(list, "memory") || strstr(list, "leak") ||
	       strstr(list, "dataflow");
}

static void read_word(struct arguments *arguments, const char *word)
{
	if (word[0] == '@') {
		read_response_file(arguments, word + 1);
	} else if (TAKE(arguments->skips_next, false)) {
		arguments->stops_before_linking |= ends_with(word, "c-header") || ends_with(word, "c++-header");
	} else if (word[0] != '-' || !word[1] || word[1] == 'l') {
		arguments->has_input = true;
		arguments->stops_before_linking |= ends_with(word, ".h") || ends_with(word, ".hpp");
	} else if (starts_with(word, "-fsanitize=") && needs_own_runtime(word)) {
		free(arguments->sanitizer);
		arguments->sanitizer = xstrdup(word);
	} else if (!strcmp(word, "-fno-sanitize=all")) {
		free(TAKE_PTR(arguments->sanitizer));
	} else {
		arguments->skips_next = is_one_of(word, takes_value);
		arguments->stops_before_linking |= is_one_of(word, stops_early);
		arguments->chooses_cxx_library |= is_one_of(word, other_cxx_library);
		arguments->is_static |= !strcmp(word, "-static") || !strcmp(word, "-static-pie");
		arguments->is_32_bit |= !strcmp(word, "-m32") || !strcmp(word, "-mx32");
	}
}

struct error *arguments_read(struct arguments *arguments, char *const *words, size_t count)
{
	for (size_t i = 0; i < count; i++)
		read_word(arguments, words[i]);

	if (arguments->sanitizer)
		return error_new(
			ERROR_UNSUPPORTED,
			"%s cannot be combined with PPD, as both stand in for libc's functions: build without it",
			arguments->sanitizer);
	if (arguments->is_32_bit)
		return error_new(ERROR_UNSUPPORTED, "PPD records only 64-bit programs: build without -m32 and -mx32");
	if (arguments->is_static && !arguments->stops_before_linking)
		return error_new(ERROR_UNSUPPORTED, "PPD's runtime needs the dynamic loader: link without -static");
	return NULL;
}
