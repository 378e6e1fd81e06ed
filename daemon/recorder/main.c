/* ppd-recorder: makes the recording of one capture, as proto/recorder.h describes. */
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <systemd/sd-event.h>

#include "common/memory.h"
#include "common/monotonic.h"
#include "common/words.h"
#include "daemon/recorder/messages.h"
#include "daemon/recorder/recorder.h"

/*
 * Writers never wake the recorder, since that would cost them a system call. It looks often while logs flow,
 * so that they reuse warm chunks, and less and less often while none do. In microseconds.
 */
#define POLL_SHORTEST 1000
#define POLL_LONGEST 16000

/* How long the probes may stay silent after FINISH. After a SIGTERM nobody stops them, so they are not awaited. */
#define PROBES_PATIENCE 2000000

#define DEFAULT_SNAPSHOTS_BYTES (1ull << 30)

enum outcome {
	OUTCOME_COMMIT,
	OUTCOME_ABORT
};

/* Unless the error is NULL, keeps it, lets the program run on unrecorded, and gives the disk space back at once. */
static void stop_on_error(struct recorder *recorder, struct error *error)
{
	if (!error)
		return;
	recorder->failure = error;
	recorder_close(recorder);
	sd_event_source_set_enabled(recorder->probes, SD_EVENT_OFF);
	shutdown(RECORDER_PROBES_FD, SHUT_RD);
}

static int wake_after(struct recorder *recorder, uint64_t microseconds)
{
	int status = sd_event_source_set_time_relative(recorder->timer, microseconds);

	return status < 0 ? status : sd_event_source_set_enabled(recorder->timer, SD_EVENT_ONESHOT);
}

static int await_probes(struct recorder *recorder)
{
	if (recorder->failure || recorder->capture.feed.closed)
		return sd_event_exit(recorder->loop, OUTCOME_COMMIT);
	return wake_after(recorder, PROBES_PATIENCE);
}

static void stop_logging(struct recorder *recorder)
{
	if (!recorder->finishing && !recorder->failure)
		stop_on_error(recorder, collector_finish(recorder->capture.collector, monotonic_now()));
	recorder->finishing = true;
}

static int on_timer(_unused_ sd_event_source *source, _unused_ uint64_t time, void *data)
{
	struct recorder *recorder = data;
	bool busy = false;

	if (recorder->finishing || (recorder->failure && recorder->attachment != ATTACHMENT_NONE))
		return sd_event_exit(recorder->loop, OUTCOME_COMMIT);
	if (recorder->failure)
		return 0;

	stop_on_error(recorder, recorder_poll(recorder, &busy));
	recorder->interval = busy ? POLL_SHORTEST : MIN(2 * recorder->interval, POLL_LONGEST);
	return wake_after(recorder, recorder->interval);
}

static int on_probes(sd_event_source *source, int fd, _unused_ uint32_t events, void *data)
{
	struct recorder *recorder = data;

	stop_on_error(recorder, kernel_feed_read(&recorder->capture.feed, fd));
	if (recorder->capture.feed.closed) {
		sd_event_source_set_enabled(source, SD_EVENT_OFF);
		shutdown(fd, SHUT_RD);
	}
	return recorder->finishing ? await_probes(recorder) : 0;
}

static void set_command(struct recorder *recorder, const struct recorder_message *message)
{
	free((char *)TAKE(recorder->capture.summary.command, xstrndup(message->text, sizeof(message->text))));
}

static int take_message(struct recorder *recorder, const struct recorder_message *message)
{
	switch (message->kind) {
	case RECORDER_COMMAND:
		set_command(recorder, message);
		recorder->capture.summary.command_pid = (int32_t)message->code;
		return 0;
	case RECORDER_STATUS:
		recorder->capture.summary.command_status = (int32_t)message->code;
		return 0;
	case RECORDER_ATTACH:
		set_command(recorder, message);
		recorder->attachment = ATTACHMENT_ASKED;
		return wake_after(recorder, POLL_SHORTEST);
	case RECORDER_WATCH:
		if (!recorder->failure && memchr(message->text, '\0', sizeof(message->text)))
			sampler_watch(recorder->capture.feed.sampler, message->text);
		return 0;
	case RECORDER_ABORT:
		return sd_event_exit(recorder->loop, OUTCOME_ABORT);
	case RECORDER_FINISH:
		stop_logging(recorder);
		return await_probes(recorder);
	default:
		return 0;
	}
}

static int on_control(sd_event_source *source, int fd, _unused_ uint32_t events, void *data)
{
	struct recorder *recorder = data;
	struct recorder_message message = { 0 };
	ssize_t length = recv(fd, &message, sizeof(message), MSG_DONTWAIT);

	if (length < 0 && (errno == EAGAIN || errno == EINTR))
		return 0;
	if (length <= 0) {
		sd_event_source_set_enabled(source, SD_EVENT_OFF);
		message.kind = RECORDER_FINISH;
		if (!recorder->finishing)
			recorder->capture.interruption = "ppdd died";
	}
	return take_message(recorder, &message);
}

static int on_terminate(_unused_ sd_event_source *source, _unused_ const struct signalfd_siginfo *signal, void *data)
{
	struct recorder *recorder = data;

	if (recorder->finishing)
		return 0;
	recorder->capture.interruption = "the recorder got SIGTERM";
	stop_logging(recorder);
	/* What was sent so far can still be read, and then the socket ends. */
	shutdown(RECORDER_PROBES_FD, SHUT_RD);
	return await_probes(recorder);
}

static struct error *check_loop(int status)
{
	return status < 0 ? error_errno(-status, "the recorder's event loop failed") : NULL;
}

static struct error *make_event_loop(struct recorder *recorder)
{
	TRY(check_loop(sd_event_new(&recorder->loop)));

	sd_event *loop = recorder->loop;

	TRY(check_loop(sd_event_add_io(loop, NULL, RECORDER_CONTROL_FD, EPOLLIN, on_control, recorder)));
	TRY(check_loop(sd_event_add_io(loop, &recorder->probes, RECORDER_PROBES_FD, EPOLLIN, on_probes, recorder)));
	TRY(check_loop(sd_event_add_signal(loop, NULL, SIGTERM, on_terminate, recorder)));
	return check_loop(sd_event_add_time_relative(loop, &recorder->timer, CLOCK_MONOTONIC, POLL_SHORTEST,
						     POLL_SHORTEST / 4, on_timer, recorder));
}

static struct error *record(struct recorder *recorder)
{
	TRY(make_event_loop(recorder));
	TRY(recorder_open(recorder));
	recorder_reply(RECORDER_READY, 0, collector_path(recorder->capture.collector));

	int outcome = sd_event_loop(recorder->loop);

	TRY(check_loop(outcome));
	if (outcome == OUTCOME_ABORT)
		return NULL;
	TRY(TAKE_PTR(recorder->failure));
	TRY(recorder_commit(recorder));
	/* A query that follows at once must find the file, and the next attach must find the processes free. */
	recorder_close(recorder);
	recorder_reply(RECORDER_DONE, 0, "");
	return NULL;
}

static void set_up_signals(void)
{
	static const int ignored[] = { SIGINT, SIGQUIT, SIGHUP, SIGTSTP, SIGTTIN, SIGTTOU, SIGPIPE, SIGXFSZ };
	sigset_t terminate;

	for (size_t i = 0; i < COUNT_OF(ignored); i++)
		signal(ignored[i], SIG_IGN);
	sigemptyset(&terminate);
	sigaddset(&terminate, SIGTERM);
	sigprocmask(SIG_BLOCK, &terminate, NULL);
}

/* What follows the name, or NULL if the word is another option. */
static const char *value_of(const char *word, const char *name)
{
	return starts_with(word, name) ? word + strlen(name) : NULL;
}

static bool read_number(const char *word, const char *name, uint64_t *number)
{
	const char *value = value_of(word, name);

	if (value)
		*number = strtoull(value, NULL, 10);
	return value;
}

static bool read_option(struct recorder_options *options, const char *word)
{
	uint64_t pid;

	if (read_number(word, RECORDER_TARGET, &pid))
		return ARRAY_PUSH(options->targets, (pid_t)pid);
	if (value_of(word, RECORDER_SNAPSHOTS))
		return (options->snapshots = value_of(word, RECORDER_SNAPSHOTS));
	return read_number(word, RECORDER_KEEP_TIME, &options->retention.time) ||
	       read_number(word, RECORDER_KEEP_BYTES, &options->retention.bytes) ||
	       read_number(word, RECORDER_SNAPSHOTS_BYTES, &options->snapshots_bytes);
}

/* False if ppdd would not have given these words. */
static bool read_options(struct recorder_options *options, char **words)
{
	options->path = *words;
	options->snapshots_bytes = DEFAULT_SNAPSHOTS_BYTES;
	if (!options->path)
		return false;
	while (*++words)
		if (!read_option(options, *words))
			return false;
	return true;
}

static bool was_started_by_ppdd(void)
{
	int type = 0;
	socklen_t size = sizeof(type);

	return getsockopt(RECORDER_CONTROL_FD, SOL_SOCKET, SO_TYPE, &type, &size) == 0 && type == SOCK_SEQPACKET;
}

int main(int argc, char **argv)
{
	static struct recorder recorder;

	if (!argc || !read_options(&recorder.capture.options, argv + 1) || !was_started_by_ppdd()) {
		fputs(RECORDER_PROGRAM " is a part of ppdd: use `ppdctl record`\n", stderr);
		return 2;
	}
	set_up_signals();
	recorder.capture.start = monotonic_now();
	recorder.interval = POLL_SHORTEST;
	recorder.capture.summary.command_status = -1;

	_cleanup_(error_freep) struct error *error = record(&recorder);

	recorder_close(&recorder);
	if (error)
		recorder_reply(RECORDER_FAILED, error->code, error->message);
	return error ? EXIT_FAILURE : EXIT_SUCCESS;
}
