/* ppdctl attach. */
#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>

#include "ppdctl/commands/keep.h"
#include "ppdctl/commands/races.h"

static int start(struct ppd_client *client, const struct arguments *arguments, const struct ppd_keep_opts *keep,
		 struct ppd_capture **capture)
{
	_cleanup_array_ ARRAY(pid_t) pids = { 0 };

	for (char **operand = arguments->operands; *operand; operand++)
		ARRAY_PUSH(pids, (pid_t)strtol(*operand, NULL, 10));

	struct ppd_attach_opts opts = {
		.size = sizeof(opts),
		.output = flag_text(arguments, &flag_output),
		.pids = pids.items,
		.pid_count = pids.count,
		.cgroup = flag_text(arguments, &flag_cgroup),
		.unit = flag_text(arguments, &flag_unit),
		.all = flag_text(arguments, &flag_all),
		.watches = arguments->repeated,
		.budget = flag_real(arguments, &flag_budget),
		.duration = flag_real(arguments, &flag_duration),
		.detached = flag_text(arguments, &flag_detach),
		.descendants = flag_text(arguments, &flag_descendants),
		.keep = keep,
	};
	return ppd_capture_attach(client, &opts, capture);
}

/* Those that end the capture. Under nohup, a hang-up is not one. */
static void ending_signals(sigset_t *signals)
{
	struct sigaction hang_up;

	sigemptyset(signals);
	sigaddset(signals, SIGINT);
	sigaddset(signals, SIGTERM);
	if (sigaction(SIGHUP, NULL, &hang_up) == 0 && hang_up.sa_handler != SIG_IGN)
		sigaddset(signals, SIGHUP);
}

static int await_end(struct ppd_capture *capture, int signals)
{
	struct pollfd sources[] = { { signals, POLLIN }, { ppd_capture_fd(capture), POLLIN } };
	const struct ppd_live_event *event;
	int code = 0;

	while (!code && !sources[0].revents && !ppd_capture_has_ended(capture)) {
		if (poll(sources, COUNT_OF(sources), -1) < 0 && errno != EINTR)
			break;
		code = ppd_capture_read(capture, &event);
	}
	return code;
}

/* True if the file was made. The signals stay blocked until then, so that a second Ctrl-C does not leave early. */
static bool record(const struct arguments *arguments)
{
	_cleanup_(ppd_client_freep) struct ppd_client *client = NULL;
	_cleanup_(ppd_capture_freep) struct ppd_capture *capture = NULL;
	struct signalfd_siginfo taken[3];
	struct ppd_keep_opts keep;
	sigset_t ending, before;

	if (keep_read(arguments, &keep) || failed(progress_connect(&client)) ||
	    failed(start(client, arguments, &keep, &capture)))
		return false;
	if (flag_text(arguments, &flag_detach))
		return printf("%" PRIu64 "\n", ppd_capture_id(capture)) > 0;

	ending_signals(&ending);
	_cleanup_close_ int signals = signalfd(-1, &ending, SFD_CLOEXEC | SFD_NONBLOCK);
	sigprocmask(SIG_BLOCK, signals < 0 ? NULL : &ending, &before);
	put_line(stderr, STYLE_FAINT, "Attached, as capture %" PRIu64 ". Ctrl-C ends it.", ppd_capture_id(capture));

	int code = await_end(capture, signals) ?: ppd_capture_finish(capture);
	while (read(signals, taken, sizeof(taken)) > 0)
		continue;
	sigprocmask(SIG_SETMASK, &before, NULL);
	return !failed(code);
}

static int run(const struct arguments *arguments)
{
	_cleanup_(ppd_client_freep) struct ppd_client *client = NULL;
	int scopes = !!arguments->operands[0] + !!flag_text(arguments, &flag_cgroup) +
		     !!flag_text(arguments, &flag_unit) + !!flag_text(arguments, &flag_all);

	if (scopes != 1)
		return usage_error(arguments->command, "attach needs one of these: PIDs, --cgroup, --unit or --all");
	if (!races_check_suppressions(arguments) || !record(arguments))
		return EXIT_OWN_FAILURE;
	if (flag_text(arguments, &flag_detach))
		return EXIT_SUCCESS;
	/* On a new connection, since the capture may have ended because its daemon was stopped. */
	if (failed(progress_connect(&client)))
		return EXIT_OWN_FAILURE;
	return races_report_capture(client, arguments, flag_text(arguments, &flag_output) ?: PPD_DEFAULT_FILE,
				    EXIT_SUCCESS);
}

const struct command command_attach = {
	.name = "attach",
	.summary = "record running processes, then report their races",
	.help = "Records running processes, with no rebuild and no restart, until they exit, the time is up or\n"
		"Ctrl-C. Then reports their races on standard error. A process that was built with ppd-cc is\n"
		"switched on, and recorded exactly. Any other is watched, which needs root or the ppdd service.\n"
		"--cgroup, --unit and --all need root. `ppdctl doctor` says what works here.\n"
		"\n"
		"The exit status is 66 if there was a race, 125 if ppdctl failed, and otherwise 0.\n",
	.operands = OPERANDS_PIDS,
	.flags = { &flag_output, &flag_duration, KEEP_FLAGS, &flag_descendants, &flag_watch, &flag_budget, &flag_cgroup,
		   &flag_unit, &flag_all, &flag_detach, &flag_suppressions },
	.usage_status = EXIT_OWN_FAILURE,
	.run = run,
};
