/* A command of ppdctl, and the arguments that it was given. */
#pragma once

#include "ppdctl/commands/flags.h"

#define EXIT_USAGE 2
#define EXIT_RACE 66
#define EXIT_OWN_FAILURE 125 /* for commands whose other statuses are a program's */

#define COMMAND_FLAGS 16
#define FLAG_REPEATS 16

enum operands {
	OPERANDS_NONE,
	OPERANDS_EXPRESSION,
	OPERANDS_OPTIONAL_EXPRESSION,
	OPERANDS_TWO_EXPRESSIONS,
	OPERANDS_NAME,
	OPERANDS_PIDS, /* any number of positive numbers, as is the next */
	OPERANDS_IDS,
	OPERANDS_PROGRAM, /* flags end at its first word */
	OPERANDS_RECORDINGS,
	OPERANDS_SHELL,
};

struct arguments;
struct query;

struct command {
	const char *name;
	const char *alias;
	const char *summary; /* one line, for the list of commands */
	const char *help;    /* whole lines */
	enum operands operands;
	const struct flag *flags[COMMAND_FLAGS];
	int usage_status;			       /* 0 for EXIT_USAGE */
	bool writes_data;			       /* for other programs, so a terminal gets it as it is */
	const struct query *query;		       /* for a command that asks one question: see query.h */
	int (*run)(const struct arguments *arguments); /* gives the exit status; NULL to just run `query` */
};

struct arguments {
	const struct command *command;
	bool wants_help;
	char **operands;			/* ends with NULL */
	const char *texts[COMMAND_FLAGS];	/* as given, in the order of the command's flags */
	const char *repeated[FLAG_REPEATS + 1]; /* the texts of the flag that repeats, ending with NULL */
	size_t repeated_count;
};

/* Reads the words after "ppdctl". Gives 0, or the exit status of a usage error that it has reported. */
int arguments_parse(struct arguments *arguments, const struct command *command, int argc, char **argv);

/* NULL if the flag was not given, or is not one of the command's. One that takes no value gives "". */
const char *flag_text(const struct arguments *arguments, const struct flag *flag);

/* 0 if the flag was not given. */
uint64_t flag_number(const struct arguments *arguments, const struct flag *flag);

/* The same, for FLAG_REAL. */
double flag_real(const struct arguments *arguments, const struct flag *flag);

/* Reports a mistake on the command line, and gives the exit status for it. */
int usage_error(const struct command *command, const char *format, ...) _printf_(2, 3);

size_t command_flag_count(const struct command *command);

void command_help(const struct command *command);

/* Every command, ending with NULL. The list is in all.c. */
extern const struct command *const commands[];
