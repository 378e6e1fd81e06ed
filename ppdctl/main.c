/* ppdctl: picks a command, and runs it. */
#include <errno.h>
#include <fcntl.h>
#include <locale.h>
#include <ppd/client.h>
#include <string.h>

#include "ppdctl/commands/query.h"
#include "ppdctl/commands/spelling.h"
#include "ppdctl/output/terminal.h"
#include "ppdctl/output/text.h"

static void overview(FILE *out)
{
	fputs("Usage: ppdctl COMMAND [OPTION]...\n\n"
	      "Records a parallel program, built with ppd-cc or already running, and explains what it did.\n\n"
	      "Commands:\n",
	      out);
	for (size_t i = 0; commands[i]; i++) {
		fprintf(out, "  %-10s %s", commands[i]->name, commands[i]->summary);
		if (commands[i]->alias)
			fprintf(out, " (also `%s`)", commands[i]->alias);
		fputc('\n', out);
	}
	fputs("\n`ppdctl COMMAND --help` describes a command, and `ppdctl --version` gives the release.\n"
	      "To begin: ppd-cc -pthread program.c -o program && ppdctl run -- ./program\n",
	      out);
}

static const struct command *find_command(const char *name)
{
	for (size_t i = 0; commands[i]; i++)
		if (!strcmp(name, commands[i]->name) || (commands[i]->alias && !strcmp(name, commands[i]->alias)))
			return commands[i];
	return NULL;
}

static int refuse_command(const char *name)
{
	struct spelling spelling = { name };

	for (size_t i = 0; commands[i]; i++) {
		spelling_consider(&spelling, commands[i]->name);
		if (commands[i]->alias)
			spelling_consider(&spelling, commands[i]->alias);
	}
	if (spelling.best)
		complain("there is no command `%s`; did you mean `%s`? `ppdctl --help` lists them", name,
			 spelling.best);
	else
		complain("there is no command `%s`; `ppdctl --help` lists them", name);
	return EXIT_USAGE;
}

/* What is written as it happens cannot wait for the pager. */
static void prepare_output(const struct arguments *arguments)
{
	const struct command *command = arguments->command;
	bool is_live = command->operands == OPERANDS_PROGRAM || command->operands == OPERANDS_PIDS ||
		       flag_text(arguments, &flag_follow);

	if (arguments->wants_help)
		terminal_fit_output(true);
	else if (!command->writes_data && !flag_text(arguments, &flag_json) && !flag_text(arguments, &flag_html))
		terminal_fit_output(!is_live);
}

static int run_command(int argc, char **argv)
{
	const struct command *command = find_command(argv[0]);
	struct arguments arguments;

	if (!command)
		return refuse_command(argv[0]);

	int status = arguments_parse(&arguments, command, argc, argv);
	if (status)
		return status;
	prepare_output(&arguments);
	if (!arguments.wants_help)
		return command->run ? command->run(&arguments) : query_run(command->query, &arguments);
	command_help(command);
	return EXIT_SUCCESS;
}

static int dispatch(int argc, char **argv)
{
	if (argc < 2) {
		overview(stderr);
		return EXIT_USAGE;
	}
	if (!strcmp(argv[1], "--version")) {
		printf("ppdctl %s\n", ppd_version());
		return EXIT_SUCCESS;
	}
	if (strcmp(argv[1], "--help") != 0 && strcmp(argv[1], "-h") != 0 && strcmp(argv[1], "help") != 0)
		return run_command(argc - 1, argv + 1);
	if (argc > 2)
		return run_command(2, (char *[]){ argv[2], "--help", NULL });
	terminal_fit_output(true);
	overview(stdout);
	return EXIT_SUCCESS;
}

/* Keeps sockets out of closed standard descriptors. Writes to them still fail, and a program finds them closed. */
static void reserve_standard_descriptors(void)
{
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		if (fcntl(fd, F_GETFD) < 0 && open("/", O_PATH | O_CLOEXEC) < 0)
			return;
}

int main(int argc, char **argv)
{
	reserve_standard_descriptors();
	/* Reports are UTF-8 in any locale, and wcwidth() must know that. */
	setlocale(LC_CTYPE, "C.UTF-8");
	setvbuf(stderr, NULL, _IOLBF, 0);
	terminal_fit_errors();

	int status = dispatch(argc, argv);
	terminal_finish();
	if (fflush(stdout) == 0 && !ferror(stdout))
		return status;
	/* A reader that has seen enough is no fault. Only a caller that ignores SIGPIPE gets this far. */
	if (errno != EPIPE)
		complain("cannot write to standard output: %s", strerror(errno));
	return status ?: EXIT_FAILURE;
}
