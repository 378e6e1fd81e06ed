/* What the recorder does between the start and the end of a capture, and what it says of the capture as a whole. */
#include "daemon/recorder/recorder.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include "common/monotonic.h"
#include "daemon/recorder/control_socket.h"

/* Without the probes, only a census tells when the descendants of the targets have gone. */
#define DESERTION_INTERVAL (200 * MILLISECOND)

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
	const struct options *options = &recorder->options;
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
	feed->observer = observer_new(recorder->writer);
	feed->guests = options->targets.count ? guests_new(recorder->collector, feed->observer) : NULL;

	/* Some file systems hold no sockets. That matters only to a flight recorder. */
	_cleanup_(error_freep) struct error *error =
		door_new(&recorder->door, options->path, recorder->loop, recorder->snapshots);

	if (error && (options->retention.time || options->retention.bytes))
		recorder_notify("%s cannot be asked while it is recorded: %s", options->path, error->message);
	return NULL;
}

void recorder_close(struct recorder *recorder)
{
	snapshots_free(TAKE_PTR(recorder->snapshots));
	door_free(TAKE_PTR(recorder->door));
	guests_free(TAKE_PTR(recorder->feed.guests));
	observer_free(TAKE_PTR(recorder->feed.observer));
	collector_free(TAKE_PTR(recorder->collector));
	writer_free(TAKE_PTR(recorder->writer));
}

static void enter(struct recorder *recorder, enum attachment stage, enum recorder_message_kind news, const char *text)
{
	recorder->attachment = stage;
	recorder_reply(news, 0, text);
}

/* Nobody is invited unless all the targets can be recorded in some way. */
static struct error *meet_targets(struct recorder *recorder, uint64_t now)
{
	struct guests *guests = recorder->feed.guests;

	recorder->attachment = ATTACHMENT_INVITING;
	ARRAY_FOREACH(pid, recorder->options.targets) {
		TRY(guests_add_target(guests, *pid, now));
		if (!recorder->feed.has_begun)
			observer_add_unwatched(recorder->feed.observer, *pid);
	}

	_cleanup_free_ char *refusal = guests && !recorder->feed.has_begun ? guests_refusal(guests) : NULL;

	if (refusal)
		enter(recorder, ATTACHMENT_REFUSED, RECORDER_NEEDS_PROBES, refusal);
	return NULL;
}

static struct error *is_deserted(struct recorder *recorder, uint64_t now, bool *deserted)
{
	bool has_writers = true;

	if (recorder->feed.has_begun || !recorder->feed.guests || guests_count_targets(recorder->feed.guests) ||
	    now < recorder->next_census)
		return NULL;
	recorder->next_census = now + DESERTION_INTERVAL;
	TRY(collector_has_writers(recorder->collector, &has_writers));
	*deserted = !has_writers;
	return NULL;
}

static struct error *attend(struct recorder *recorder, uint64_t now, bool *busy)
{
	struct kernel_feed *feed = &recorder->feed;
	unsigned news;

	if (recorder->attachment == ATTACHMENT_ASKED && (feed->has_begun || feed->closed))
		TRY(meet_targets(recorder, now));
	if (feed->guests && recorder->attachment > ATTACHMENT_REFUSED && !collector_end(recorder->collector))
		TRY(guests_poll(feed->guests, now, busy));
	if (recorder->attachment == ATTACHMENT_INVITING && (!feed->guests || guests_have_settled(feed->guests, now))) {
		recorder->attachment = ATTACHMENT_WATCHING;
		observer_allow(feed->observer);
	}
	TRY(observer_poll(feed->observer, &news));
	if (recorder->attachment == ATTACHMENT_WATCHING && (news & NEWS_ATTACHED || !feed->has_begun))
		enter(recorder, ATTACHMENT_MADE, RECORDER_ATTACHED, "");
	*busy |= recorder->attachment == ATTACHMENT_INVITING;

	bool deserted = news & NEWS_DESERTED || recorder->has_told_of_shortage;

	if (recorder->attachment == ATTACHMENT_MADE && !deserted)
		TRY(is_deserted(recorder, now, &deserted));
	if (recorder->attachment == ATTACHMENT_MADE && deserted)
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
	if (collector_take_wish(recorder->collector))
		snapshots_note_wish(recorder->snapshots);
	recorder->was_short_of_descriptors |= is_short_of_descriptors();
	if (shortage && !TAKE(recorder->has_told_of_shortage, true))
		recorder_notify("recording has stopped, and what was written is kept: %s", shortage->message);
}

struct error *recorder_poll(struct recorder *recorder, bool *busy)
{
	uint64_t now = monotonic_now();

	TRY(collector_poll(recorder->collector, now, busy));
	TRY(attend(recorder, now, busy));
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
	if (recorder->orphaned)
		return writer_add_limit(writer, LIMIT_CAPTURE_INTERRUPTED, seconds, recorder->orphaned);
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
	if (feed->guests)
		TRY(guests_report(feed->guests, feed->has_begun, writer));
	else if (collector_met_nobody(recorder->collector) && !observer_has_watched(feed->observer))
		TRY(report_nothing_prepared(summary, writer));
	return kernel_feed_report(feed, writer);
}

struct error *recorder_commit(struct recorder *recorder)
{
	_cleanup_(excerpt_clear) struct excerpt excerpt = { 0 };
	struct recording_summary summary = { 0 };

	recorder->feed.closed = true;
	TRY(observer_stop(recorder->feed.observer));
	take_news(recorder, monotonic_now());
	TRY(snapshots_flush(recorder->snapshots));
	TRY(collector_excerpt(recorder->collector, &excerpt, &summary.end));
	TRY(recorder_describe(recorder, &excerpt, &summary, recorder->writer));
	TRY(excerpt_apply(&excerpt, recorder->writer));
	TRY(observer_finish(recorder->feed.observer, excerpt.begin));
	return writer_commit(recorder->writer, &summary);
}
