/* ppdctl completion: scripts for shells, made from the table of commands. */
#include <string.h>

#include "ppdctl/commands/command.h"

enum completion_values {
	VALUES_NONE,
	VALUES_FILES,
	VALUES_FOLDERS,
	VALUES_WORDS,
};

/* A placeholder such as `N|all` lists its words in lower case. */
static enum completion_values values_of(const struct flag *flag)
{
	if (!strncmp(flag->placeholder, "FILE", strlen("FILE")))
		return VALUES_FILES;
	if (!strcmp(flag->placeholder, "DIR"))
		return VALUES_FOLDERS;
	return strchr(flag->placeholder, '|') ? VALUES_WORDS : VALUES_NONE;
}

static void write_words(const char *placeholder)
{
	for (size_t length; *placeholder; placeholder += length + !!placeholder[length]) {
		length = strcspn(placeholder, "|");
		if (*placeholder >= 'a' && *placeholder <= 'z')
			printf("%.*s ", (int)length, placeholder);
	}
}

static void write_names(const struct command *command, const char *between)
{
	printf("%s%s%s", command->name, command->alias ? between : "", command->alias ?: "");
}

static void write_bash_flag(const struct flag *flag)
{
	printf("\t\t--%s", flag->name);
	if (flag->letter)
		printf("|-%c", flag->letter);
	if (values_of(flag) == VALUES_FILES) {
		puts(") compopt -o default; return ;;");
	} else if (values_of(flag) == VALUES_FOLDERS) {
		puts(") compopt -o dirnames; return ;;");
	} else {
		fputs(") _ppdctl_offer '", stdout);
		write_words(flag->placeholder);
		puts("'; return ;;");
	}
}

static void write_bash_command(const struct command *command)
{
	static const char *const operands[] = {
		[OPERANDS_PIDS] = "_ppdctl_offer \"$(cd /proc && echo [0-9]*)\"",
		[OPERANDS_PROGRAM] =
			("compopt -o default; [[ $last != -- && $last != \"$command\" || $word == */* ]] || "
			 "mapfile -t COMPREPLY < <(compgen -c -- \"$word\")"),
		[OPERANDS_RECORDINGS] = "compopt -o default",
		[OPERANDS_SHELL] = "_ppdctl_offer 'bash zsh'",
	};

	putchar('\t');
	write_names(command, "|");
	puts(")\n\t\tcase $last in");
	for (size_t i = 0; i < command_flag_count(command); i++)
		if (command->flags[i]->placeholder)
			write_bash_flag(command->flags[i]);
	fputs("\t\tesac\n\t\tif [[ $word == -* && \" ${COMP_WORDS[*]:0:COMP_CWORD} \" != *' -- '* ]]; then\n"
	      "\t\t\t_ppdctl_offer '--help",
	      stdout);
	for (size_t i = 0; i < command_flag_count(command); i++)
		printf(" --%s", command->flags[i]->name);
	printf("'\n\t\telse\n\t\t\t%s\n\t\tfi\n\t\t;;\n",
	       (command->operands < COUNT_OF(operands) ? operands[command->operands] : NULL) ?: ":");
}

static void write_bash(void)
{
	fputs("# Completion of ppdctl for bash.\n"
	      "_ppdctl_offer() {\n\tmapfile -t COMPREPLY < <(compgen -W \"$1\" -- \"$word\")\n}\n\n"
	      "_ppdctl() {\n"
	      "\tlocal command=${COMP_WORDS[1]} word=${COMP_WORDS[COMP_CWORD]} last=${COMP_WORDS[COMP_CWORD - 1]}\n\n"
	      "\tCOMPREPLY=()\n"
	      "\t[[ $word != = ]] || word=\n"
	      "\t[[ $last != = ]] || last=${COMP_WORDS[COMP_CWORD - 2]}\n"
	      "\tif ((COMP_CWORD == 1)) || [[ $command == help ]]; then\n\t\t_ppdctl_offer 'help --help --version",
	      stdout);
	for (const struct command *const *command = commands; *command; command++) {
		putchar(' ');
		write_names(*command, " ");
	}
	puts("'\n\t\treturn\n\tfi\n\tcase $command in");
	for (const struct command *const *command = commands; *command; command++)
		write_bash_command(*command);
	puts("\tesac\n}\n\ncomplete -F _ppdctl ppdctl");
}

/* Within single quotes, as a description in a specification of zsh's. */
static void write_zsh_text(const char *text)
{
	for (; *text; text++) {
		if (*text == '\'')
			fputs("'\\''", stdout);
		else
			printf("%s%c", strchr("[]:\\", *text) ? "\\" : "", *text);
	}
}

static void write_zsh_value(const struct flag *flag)
{
	static const char *const actions[] = {
		[VALUES_NONE] = " ", [VALUES_FILES] = "_files", [VALUES_FOLDERS] = "_files -/", [VALUES_WORDS] = "("
	};

	putchar(':');
	write_zsh_text(flag->placeholder);
	printf(":%s", actions[values_of(flag)]);
	if (values_of(flag) != VALUES_WORDS)
		return;
	write_words(flag->placeholder);
	putchar(')');
}

static void write_zsh_flag(const struct flag *flag)
{
	bool has_value = flag->placeholder;

	printf(" \\\n\t\t%s", flag->repeats ? "'*'" : "");
	if (flag->letter)
		printf("{-%c%s,", flag->letter, has_value ? "+" : "");
	printf("--%s%s%s'[", flag->name, has_value ? "=" : "", flag->letter ? "}" : "");
	write_zsh_text(flag->help);
	putchar(']');
	if (has_value)
		write_zsh_value(flag);
	putchar('\'');
}

static void write_zsh_command(const struct command *command)
{
	static const char *const operands[] = {
		[OPERANDS_NONE] = "",
		[OPERANDS_PIDS] = " '*:process:_pids'",
		[OPERANDS_PROGRAM] = " '(-)1:command:_command_names -e' '*::argument:_files'",
		[OPERANDS_RECORDINGS] = " '*:recording:_files'",
		[OPERANDS_SHELL] = " '1:shell:(bash zsh)'",
	};

	write_names(command, "|");
	fputs(")\n\t_arguments -S '--help[describe the command]'", stdout);
	for (size_t i = 0; i < command_flag_count(command); i++)
		write_zsh_flag(command->flags[i]);
	printf("%s\n\t;;\n",
	       (command->operands < COUNT_OF(operands) ? operands[command->operands] : NULL) ?: " '*:operand: '");
}

static void write_zsh(void)
{
	puts("#compdef ppdctl\n\nlocal -a names=(");
	for (const struct command *const *command = commands; *command; command++) {
		for (const char *name = (*command)->name; name;
		     name = name == (*command)->name ? (*command)->alias : NULL) {
			printf("\t'%s:", name);
			write_zsh_text((*command)->summary);
			puts("'");
		}
	}
	puts(")\n\nif ((CURRENT == 2)) || [[ $words[2] == help ]]; then\n\t_describe command names\n\treturn\nfi\n"
	     "shift words\n((CURRENT--))\ncase $words[1] in");
	for (const struct command *const *command = commands; *command; command++)
		write_zsh_command(*command);
	puts("esac");
}

static int run(const struct arguments *arguments)
{
	const char *shell = arguments->operands[0];

	if (!strcmp(shell, "bash"))
		write_bash();
	else if (!strcmp(shell, "zsh"))
		write_zsh();
	else
		return usage_error(arguments->command, "completion is for bash or zsh, not `%s`", shell);
	return EXIT_SUCCESS;
}

const struct command command_completion = {
	.name = "completion",
	.summary = "write the script that completes these commands in bash or zsh",
	.help = "Writes a script for SHELL, which is bash or zsh. PPD installs both, so this is for a shell that does\n"
		"not look in its prefix. In bash, run `source <(ppdctl completion bash)`. For zsh, save it as\n"
		"_ppdctl in a folder of $fpath.\n",
	.operands = OPERANDS_SHELL,
	.writes_data = true,
	.run = run,
};
