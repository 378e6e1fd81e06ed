/* What the recorder does between the start and the end of a capture, and what it says of the capture as a whole. */
#include "daemon/recorder/recorder.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include "common/monotonic.h"
#include "daemon/recorder/control_socket.h"

/* Without the probes, only a census tells when the descendants of the targets have gone. */
#define WRITER_SCAN_INTERVAL (200 * MILLISECOND)

/* More than the recorder opens for a moment, to read /proc and the program's files. */
#define SPARE_DESCRIPTORS 8

void recorder_reply(enum recorder_message_kind kind, uint32_t code, const char *text)
{
	struct recorder_message message = { .kind = kind, .code = code };

	snprintf(message.text, sizeof(message.text), "%s", text);
	/* With ppdd gone there is nobody to tell, and the recording is still worth finishing. */
	send(RECORDER_CONTROL_FD, &message, sizeof(message), MSG_NOSIGNAL);
}

void recorder_notify(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	_cleanup_free_ char *line = xvasprintf(format, arguments);
	va_end(arguments);
	fprintf(stderr, "ppd: %s\n", line);
	recorder_reply(RECORDER_NOTICE, 0, line);
}

/* Many readers of /proc take a failure for a process that has gone, so the cause is looked for in one place. */
static bool is_short_of_descriptors(void)
{
	_cleanup_close_ int lowest = fcntl(RECORDER_CONTROL_FD, F_DUPFD_CLOEXEC, 0);
	struct rlimit limit;

	return lowest < 0 ||
	       (getrlimit(RLIMIT_NOFILE, &limit) == 0 && (rlim_t)lowest + SPARE_DESCRIPTORS > limit.rlim_cur);
}

struct error *recorder_open(struct recorder *recorder)
{
	const struct recorder_options *options = &recorder->options;
	struct kernel_feed *feed = &recorder->feed;

	/* First, as the recording may be in the folder that this makes. */
	TRY(snapshots_new(&recorder->snapshots, recorder));
	TRY(writer_new(&recorder->writer, options->path));
	TRY(collector_new(&recorder->collector, recorder->writer, options->retention, options->targets.count));
	if (!writer_has_room(recorder->writer, CHUNK_SIZE)) {
		const struct error *shortage = writer_shortage(recorder->writer, &(uint64_t){ 0 });

		return error_new(shortage->code, "%s", shortage->message);
	}
	feed->writer = recorder->writer;
	feed->collector = recorder->collector;
	feed->sampler = sampler_new(recorder->writer);
	feed->tracees = options->targets.count ? tracees_new(recorder->collector, feed->sampler) : NULL;

	/* Some file systems hold no sockets. That matters only to a flight recorder. */
	_cleanup_(error_freep) struct error *error =
		control_socket_new(&recorder->control, options->path, recorder->loop, recorder->snapshots);

	if (error && (options->retention.time || options->retention.bytes))
		recorder_notify("%s cannot be asked while it is recorded: %s", options->path, error->message);
	return NULL;
}

void recorder_close(struct recorder *recorder)
{
	snapshots_free(TAKE_PTR(recorder->snapshots));
	control_socket_free(TAKE_PTR(recorder->control));
	tracees_free(TAKE_PTR(recorder->feed.tracees));
	sampler_free(TAKE_PTR(recorder->feed.sampler));
	collector_free(TAKE_PTR(recorder->collector));
	writer_free(TAKE_PTR(recorder->writer));
}

static void enter(struct recorder *recorder, enum attachment stage, enum recorder_message_kind news, const char *text)
{
	recorder->attachment = stage;
	recorder_reply(news, 0, text);
}

/* Nobody is invited unless all the targets can be recorded in some way. */
static struct error *add_targets(struct recorder *recorder, uint64_t now)
{
	struct tracees *tracees = recorder->feed.tracees;

	recorder->attachment = ATTACHMENT_INVITING;
	ARRAY_FOREACH(pid, recorder->options.targets) {
		TRY(tracees_add_target(tracees, *pid, now));
		if (!recorder->feed.has_begun)
			sampler_add_unprobed(recorder->feed.sampler, *pid);
	}

	_cleanup_free_ char *refusal = tracees && !recorder->feed.has_begun ? tracees_refusal(tracees) : NULL;

	if (refusal)
		enter(recorder, ATTACHMENT_REFUSED, RECORDER_NEEDS_PROBES, refusal);
	return NULL;
}

static struct error *check_targets_gone(struct recorder *recorder, uint64_t now, bool *is_over)
{
	bool has_writers = true;

	if (recorder->feed.has_begun || !recorder->feed.tracees || tracees_count_targets(recorder->feed.tracees) ||
	    now < recorder->next_writer_scan)
		return NULL;
	recorder->next_writer_scan = now + WRITER_SCAN_INTERVAL;
	TRY(collector_has_writers(recorder->collector, &has_writers));
	*is_over = !has_writers;
	return NULL;
}

static struct error *advance_attachment(struct recorder *recorder, uint64_t now, bool *busy)
{
	struct kernel_feed *feed = &recorder->feed;
	unsigned news;

	if (recorder->attachment == ATTACHMENT_ASKED && (feed->has_begun || feed->closed))
		TRY(add_targets(recorder, now));
	if (feed->tracees && recorder->attachment > ATTACHMENT_REFUSED && !collector_end(recorder->collector))
		TRY(tracees_poll(feed->tracees, now, busy));
	if (recorder->attachment == ATTACHMENT_INVITING &&
	    (!feed->tracees || tracees_have_settled(feed->tracees, now))) {
		recorder->attachment = ATTACHMENT_SAMPLING;
		sampler_allow(feed->sampler);
	}
	TRY(sampler_poll(feed->sampler, &news));
	if (recorder->attachment == ATTACHMENT_SAMPLING && (news & NEWS_ATTACHED || !feed->has_begun))
		enter(recorder, ATTACHMENT_MADE, RECORDER_ATTACHED, "");
	*busy |= recorder->attachment == ATTACHMENT_INVITING;

	bool is_over = news & NEWS_TARGETS_GONE || recorder->has_told_of_shortage;

	if (recorder->attachment == ATTACHMENT_MADE && !is_over)
		TRY(check_targets_gone(recorder, now, &is_over));
	if (recorder->attachment == ATTACHMENT_MADE && is_over)
		enter(recorder, ATTACHMENT_OVER, RECORDER_DESERTED, "");
	return NULL;
}

static void take_news(struct recorder *recorder, uint64_t now)
{
	const struct error *shortage = writer_shortage(recorder->writer, &(uint64_t){ 0 });

	for (pid_t pid; (pid = collector_take_crash(recorder->collector));)
		snapshots_note_crash(recorder->snapshots, pid, now);
	while (recorder->feed.crashes.count)
		snapshots_note_crash(recorder->snapshots, ARRAY_POP(recorder->feed.crashes), now);
	if (collector_take_snapshot_request(recorder->collector))
		snapshots_note_program_request(recorder->snapshots);
	recorder->was_short_of_descriptors |= is_short_of_descriptors();
	if (shortage && !TAKE(recorder->has_told_of_shortage, true))
		recorder_notify("recording has stopped, and what was written is kept: %s", shortage->message);
}

struct error *recorder_poll(struct recorder *recorder, bool *busy)
{
	uint64_t now = monotonic_now();

	TRY(collector_poll(recorder->collector, now, busy));
	TRY(advance_attachment(recorder, now, busy));
	take_news(recorder, now);
	TRY(snapshots_poll(recorder->snapshots, now));
	if (!snapshots_is_awaited(recorder->snapshots))
		collector_trim(recorder->collector, now);
	if (!snapshots_is_copying(recorder->snapshots))
		return collector_sweep(recorder->collector, busy);
	*busy = true;
	return NULL;
}

static struct error *report_ending(const struct recorder *recorder, const struct recording_summary *summary,
				   struct writer *writer)
{
	uint64_t time = 0;
	const struct error *shortage = writer_shortage(recorder->writer, &time);

	time = MIN(shortage ? time : summary->end, summary->cutoff ?: summary->end);

	double seconds = (double)(time - MIN(time, recorder->start)) / SECOND;

	if (shortage)
		return writer_add_limit(writer, LIMIT_OUT_OF_SPACE, seconds, shortage->message);
	if (recorder->interruption)
		return writer_add_limit(writer, LIMIT_CAPTURE_INTERRUPTED, seconds, recorder->interruption);
	if (!collector_end(recorder->collector))
		return writer_add_limit(writer, LIMIT_CAPTURE_OPEN, seconds);
	return NULL;
}

/* A client holds its command until the capture is ready. If the client dies meanwhile, the command never runs. */
static struct error *report_nothing_prepared(const struct recording_summary *summary, struct writer *writer)
{
	bool may_not_have_run = summary->command_pid && summary->command_status < 0;

	return writer_add_limit(writer, LIMIT_NOTHING_PREPARED,
				may_not_have_run
					? "the command had not started, or was not built with ppd-cc or ppd-c++"
					: "build the program with ppd-cc or ppd-c++");
}

struct error *recorder_describe(struct recorder *recorder, const struct excerpt *excerpt,
				struct recording_summary *summary, struct writer *writer)
{
	const struct kernel_feed *feed = &recorder->feed;

	*summary = (struct recording_summary){
		.lost_events = feed->lost,
		.end = summary->end,
		.begin = excerpt->begin,
		.cutoff = excerpt->cutoff,
		.command_pid = recorder->summary.command_pid,
		.command_status = recorder->summary.command_status,
		.command = recorder->summary.command,
	};
	TRY(report_ending(recorder, summary, writer));
	if (recorder->was_short_of_descriptors)
		TRY(writer_add_limit(writer, LIMIT_OUT_OF_DESCRIPTORS));
	TRY(collector_report(recorder->collector, excerpt, summary->end, writer));
	if (feed->tracees)
		TRY(tracees_report(feed->tracees, feed->has_begun, writer));
	else if (collector_saw_no_process(recorder->collector) && !sampler_has_sampled(feed->sampler))
		TRY(report_nothing_prepared(summary, writer));
	return kernel_feed_report(feed, writer);
}

struct error *recorder_commit(struct recorder *recorder)
{
	_cleanup_(excerpt_clear) struct excerpt excerpt = { 0 };
	struct recording_summary summary = { 0 };

	recorder->feed.closed = true;
	TRY(sampler_stop(recorder->feed.sampler));
	take_news(recorder, monotonic_now());
	TRY(snapshots_flush(recorder->snapshots));
	TRY(collector_excerpt(recorder->collector, &excerpt, &summary.end));
	TRY(recorder_describe(recorder, &excerpt, &summary, recorder->writer));
	TRY(excerpt_apply(&excerpt, recorder->writer));
	TRY(sampler_finish(recorder->feed.sampler, excerpt.begin));
	return writer_commit(recorder->writer, &summary);
}
