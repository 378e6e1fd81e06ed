/* ppdctl record, and the signals that come while a program runs. */
#include "ppdctl/commands/record.h"

#include <errno.h>
#include <signal.h>
#include <sys/wait.h>

#include "ppdctl/commands/keep.h"
#include "ppdctl/output/printer.h"
#include "ppdctl/output/progress.h"

/* As env and the shells have them. */
#define EXIT_CANNOT_RUN 126
#define EXIT_NOT_FOUND 127
#define EXIT_SIGNAL_BASE 128

static const int passed_signals[] = { SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2 };

static volatile sig_atomic_t program; /* its pid while it runs */
static volatile sig_atomic_t early_signal;

static void pass_on(int number, siginfo_t *info, _unused_ void *context)
{
	/* The terminal signals the whole group, program included, except that a hang-up goes to the leader alone. */
	bool has_it = info->si_code == SI_KERNEL && !(number == SIGHUP && getsid(0) == getpid());
	int saved = errno;

	if (!program)
		early_signal = number;
	else if (!has_it && info->si_pid != program)
		kill(program, number);
	errno = saved;
}

/* An ignored signal stays so, for the program to inherit, as under nohup. */
static void handle_signals(const struct sigaction *action)
{
	for (size_t i = 0; i < COUNT_OF(passed_signals); i++) {
		struct sigaction old;

		if (sigaction(passed_signals[i], NULL, &old) == 0 && old.sa_handler != SIG_IGN)
			sigaction(passed_signals[i], action, NULL);
	}
}

static int status_of_failure(int code)
{
	if (early_signal)
		return EXIT_SIGNAL_BASE + early_signal;
	if (code == PPD_ERR_NO_COMMAND)
		return EXIT_NOT_FOUND;
	return code == PPD_ERR_BAD_COMMAND ? EXIT_CANNOT_RUN : EXIT_OWN_FAILURE;
}

static int run_to_end(struct ppd_client *client, const struct arguments *arguments, const struct ppd_keep_opts *keep,
		      struct ppd_capture **capture, int *ending)
{
	struct ppd_spawn_opts opts = { .size = sizeof(opts),
				       .output = flag_text(arguments, &flag_output),
				       .keep = keep };
	int code = ppd_capture_spawn(client, arguments->operands, &opts, capture);

	if (code)
		return code;
	program = ppd_capture_pid(*capture);
	if (early_signal)
		kill(program, early_signal);
	code = ppd_capture_wait(*capture, ending);
	program = 0;
	early_signal = 0;
	return code;
}

/* The shell sees only ppdctl's exit, so it will not mention a crash. */
static void tell_of_signal(const struct arguments *arguments, int number)
{
	struct printer printer = { .path = flag_text(arguments, &flag_output) ?: PPD_DEFAULT_FILE };

	if (number == SIGPIPE)
		return;
	complain("%s was killed by signal %d (%s); its recording is %s", arguments->operands[0], number,
		 strsignal(number), printer.path);
	if (number != SIGSEGV && number != SIGBUS && number != SIGFPE && number != SIGILL && number != SIGABRT)
		return;
	printer_suggest(&printer, "why EXPR --crash");
	complain("to explain a value at the crash: %s", printer.next);
	free(printer.next);
}

bool record_program(struct ppd_client *client, const struct arguments *arguments, int *status)
{
	_cleanup_(ppd_capture_freep) struct ppd_capture *capture = NULL;
	struct ppd_keep_opts keep;
	int ending = 0;

	*status = keep_read(arguments, &keep);
	if (*status)
		return false;
	/* Were it ignored, the program's exit status would be lost. */
	signal(SIGCHLD, SIG_DFL);
	handle_signals(&(struct sigaction){ .sa_sigaction = pass_on, .sa_flags = SA_SIGINFO | SA_RESTART });
	/* The handlers stay until the file is whole, so that a second Ctrl-C does not leave before it is. */
	int code = run_to_end(client, arguments, &keep, &capture, &ending) ?: ppd_capture_finish(capture);
	handle_signals(&(struct sigaction){ .sa_handler = SIG_DFL });

	if (failed(code)) {
		*status = status_of_failure(code);
		return false;
	}
	*status = WIFSIGNALED(ending) ? EXIT_SIGNAL_BASE + WTERMSIG(ending) : WEXITSTATUS(ending);
	if (WIFSIGNALED(ending))
		tell_of_signal(arguments, WTERMSIG(ending));
	return true;
}

static int run(const struct arguments *arguments)
{
	_cleanup_(ppd_client_freep) struct ppd_client *client = NULL;
	int status = EXIT_OWN_FAILURE;

	if (!failed(progress_connect(&client)))
		record_program(client, arguments, &status);
	return status;
}

const struct command command_record = {
	.name = "record",
	.summary = "record a program",
	.help = "Records COMMAND and its descendants, until COMMAND ends. Build it with ppd-cc first.\n"
		"It keeps its standard input, output and error. Ctrl-C ends it, and keeps the recording.\n"
		"\n"
		"The exit status is COMMAND's, or 128+N after signal N. It is 125 if ppdctl failed, 126 if\n"
		"COMMAND could not be run, and 127 if it was not found; an earlier recording is then kept.\n",
	.operands = OPERANDS_PROGRAM,
	.flags = { &flag_output, KEEP_FLAGS },
	.usage_status = EXIT_OWN_FAILURE,
	.run = run,
};
