/* Parsing a command's arguments, and showing its help. */
#include "ppdctl/commands/command.h"

#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <string.h>

#include "common/memory.h"
#include "ppdctl/commands/spelling.h"
#include "ppdctl/output/terminal.h"
#include "ppdctl/output/text.h"

/* getopt gives this plus its index for a flag without a letter. */
#define FIRST_LONG_CODE 256

/* About where the lines of help are broken. */
#define HELP_WIDTH 98

size_t command_flag_count(const struct command *command)
{
	size_t count = 0;

	while (count < COMMAND_FLAGS && command->flags[count])
		count++;
	return count;
}

static int code_of(const struct command *command, size_t index)
{
	return command->flags[index]->letter ?: FIRST_LONG_CODE + (int)index;
}

int usage_error(const struct command *command, const char *format, ...)
{
	_cleanup_free_ char *message = FORMATTED(format);

	complain("%s", message);
	fprintf(stderr, "Try `ppdctl %s --help`.\n", command->name);
	return command->usage_status ?: EXIT_USAGE;
}

static bool is_in_range(const char *text, uint64_t least, uint64_t most)
{
	char *end;

	errno = 0;

	uint64_t number = strtoull(text, &end, 10);
	return isdigit((unsigned char)*text) && !*end && !errno && number >= least && number <= most;
}

static int check_real(const struct command *command, const struct flag *flag, const char *text)
{
	char *end;
	double value = strtod(text, &end);

	if (!*end && value > 0 && value <= (double)flag->most)
		return 0;
	return usage_error(command, "--%s takes a number above 0 and up to %" PRIu64 ", not `%s`", flag->name,
			   flag->most, text);
}

static int take_flag(struct arguments *arguments, size_t index, const char *text)
{
	const struct flag *flag = arguments->command->flags[index];

	arguments->texts[index] = text ?: "";
	if (!flag->placeholder)
		return 0;
	if (!text || !*text)
		return usage_error(arguments->command, "--%s needs %s", flag->name, flag->placeholder);
	if (flag->repeats && arguments->repeated_count == FLAG_REPEATS)
		return usage_error(arguments->command, "--%s may be given at most %d times", flag->name, FLAG_REPEATS);
	if (flag->repeats)
		arguments->repeated[arguments->repeated_count++] = text;
	if (flag->kind == FLAG_REAL)
		return check_real(arguments->command, flag, text);
	if (flag->kind == FLAG_TEXT || (flag->kind == FLAG_AMOUNT && !strcmp(text, "all")) ||
	    is_in_range(text, flag->least, flag->most))
		return 0;
	return usage_error(arguments->command, "--%s takes a number from %" PRIu64 " to %" PRIu64 "%s, not `%s`",
			   flag->name, flag->least, flag->most, flag->kind == FLAG_AMOUNT ? " or `all`" : "", text);
}

static int refuse_option(const struct command *command, const char *word)
{
	_cleanup_free_ char *name = xstrndup(word + strspn(word, "-"), strcspn(word + strspn(word, "-"), "="));
	struct spelling spelling = { name };

	for (size_t i = 0; i < command_flag_count(command); i++)
		spelling_consider(&spelling, command->flags[i]->name);
	if (spelling.best)
		return usage_error(command, "%s has no option %s; did you mean --%s?", command->name, word,
				   spelling.best);
	return usage_error(command, "%s has no option %s", command->name, word);
}

static int take_option(struct arguments *arguments, int code, const char *word)
{
	const struct command *command = arguments->command;

	if (code == 'h') {
		arguments->wants_help = true;
		return 0;
	}
	for (size_t i = 0; i < command_flag_count(command); i++) {
		if (code == code_of(command, i))
			return take_flag(arguments, i, optarg);
		if (optopt == code_of(command, i) && code == ':')
			return take_flag(arguments, i, NULL);
		if (optopt == code_of(command, i) && code == '?')
			return usage_error(command, "--%s takes no value", command->flags[i]->name);
	}
	if (!optopt)
		return refuse_option(command, word);
	return usage_error(command, "%s has no option -%c%s", command->name, optopt,
			   command->operands == OPERANDS_NONE ? "" : "; put `--` before an operand that starts with -");
}

static int check_numbers(const struct command *command, char **operands)
{
	for (; *operands; operands++)
		if (!is_in_range(*operands, 1, INT32_MAX))
			return usage_error(command, "`%s` is not the number of a %s", *operands,
					   command->operands == OPERANDS_PIDS ? "process" : "capture");
	return 0;
}

static int check_operands(const struct command *command, char **operands)
{
	if (command->operands == OPERANDS_PIDS || command->operands == OPERANDS_IDS)
		return check_numbers(command, operands);
	if (command->operands == OPERANDS_PROGRAM)
		return operands[0] ? 0 : usage_error(command, "%s needs a command to record", command->name);
	if (command->operands == OPERANDS_NONE && operands[0])
		return usage_error(command, "%s takes no operand, and got `%s`; a recording is named with -i",
				   command->name, operands[0]);
	if (command->operands == OPERANDS_TWO_EXPRESSIONS)
		return operands[0] && operands[1] && !operands[2]
			       ? 0
			       : usage_error(command, "%s takes two expressions: quote each that has spaces",
					     command->name);
	if (command->operands == OPERANDS_RECORDINGS)
		return 0;
	if (command->operands == OPERANDS_NAME || command->operands == OPERANDS_SHELL)
		return operands[0] && !operands[1] ? 0 : usage_error(command, "%s takes one name", command->name);
	if (command->operands == OPERANDS_EXPRESSION && !operands[0])
		return usage_error(command, "%s needs an expression", command->name);
	if (operands[0] && operands[1])
		return usage_error(command, "%s takes one expression: quote it if it has spaces", command->name);
	return 0;
}

int arguments_parse(struct arguments *arguments, const struct command *command, int argc, char **argv)
{
	struct option options[COMMAND_FLAGS + 2] = { { "help", no_argument, NULL, 'h' } };
	char letters[2 * COMMAND_FLAGS + 4] = "";
	char *end = stpcpy(letters, command->operands == OPERANDS_PROGRAM ? "+:h" : ":h");

	for (size_t i = 0; i < command_flag_count(command); i++) {
		const struct flag *flag = command->flags[i];

		options[i + 1] = (struct option){ flag->name, !!flag->placeholder, NULL, code_of(command, i) };
		if (flag->letter)
			*end++ = flag->letter;
		if (flag->letter && flag->placeholder)
			*end++ = ':';
	}

	*arguments = (struct arguments){ .command = command };
	for (int code; (code = getopt_long(argc, argv, letters, options, NULL)) != -1;) {
		int status = take_option(arguments, code, argv[optind - 1]);

		if (status)
			return status;
	}
	arguments->operands = argv + optind;
	return arguments->wants_help ? 0 : check_operands(command, arguments->operands);
}

const char *flag_text(const struct arguments *arguments, const struct flag *flag)
{
	for (size_t i = 0; i < COMMAND_FLAGS; i++)
		if (arguments->command->flags[i] == flag)
			return arguments->texts[i];
	return NULL;
}

uint64_t flag_number(const struct arguments *arguments, const struct flag *flag)
{
	const char *text = flag_text(arguments, flag) ?: "0";

	return strcmp(text, "all") ? strtoull(text, NULL, 10) : FLAG_ALL;
}

double flag_real(const struct arguments *arguments, const struct flag *flag)
{
	return strtod(flag_text(arguments, flag) ?: "0", NULL);
}

static void flag_help(const struct flag *flag)
{
	_cleanup_free_ char *form = xasprintf("--%s %s", flag->name, flag->placeholder ?: "");

	if (flag->letter)
		printf("  -%c, %-20s %s\n", flag->letter, form, flag->help);
	else
		printf("      %-20s %s\n", form, flag->help);
}

/* A terminal folds a paragraph to its own width. There a line that has room for more words ends one. */
static void write_paragraphs(const char *text)
{
	for (size_t length; *text; text += length + !!text[length]) {
		length = strcspn(text, "\n");

		size_t next = text[length] ? strcspn(text + length + 1, " \n") : 0;
		bool goes_on = length && next && (text[length - 1] != '.' || length + next > HELP_WIDTH);

		printf("%.*s%c", (int)length, text, goes_on && terminal_width(stdout) <= HELP_WIDTH + 4 ? ' ' : '\n');
	}
}

void command_help(const struct command *command)
{
	static const char *const operands[] = {
		[OPERANDS_NONE] = "",
		[OPERANDS_EXPRESSION] = " EXPR",
		[OPERANDS_OPTIONAL_EXPRESSION] = " [EXPR]",
		[OPERANDS_TWO_EXPRESSIONS] = " FROM TO",
		[OPERANDS_NAME] = " NAME",
		[OPERANDS_PIDS] = " [PID]...",
		[OPERANDS_IDS] = " [ID]...",
		[OPERANDS_PROGRAM] = " -- COMMAND...",
		[OPERANDS_RECORDINGS] = " [RECORDING]...",
		[OPERANDS_SHELL] = " SHELL",
	};

	printf("Usage: ppdctl %s [OPTION]...%s\n", command->name, operands[command->operands]);
	if (command->alias)
		printf("       ppdctl %s [OPTION]...%s\n", command->alias, operands[command->operands]);
	putchar('\n');
	write_paragraphs(command->help);
	puts("\nOptions:");
	for (size_t i = 0; i < command_flag_count(command); i++)
		flag_help(command->flags[i]);
	flag_help(&(struct flag){ "help", .letter = 'h', .help = "show this text" });
}
