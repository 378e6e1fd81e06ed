/* What the recorder does between the start and the end of a capture, and what it says of the capture as a whole. */
#include "daemon/recorder/recorder.h"

#include <fcntl.h>
#include <sys/resource.h>

#include "common/monotonic.h"
#include "daemon/recorder/control_socket.h"
#include "daemon/recorder/messages.h"

/* Without the probes, only a writer scan tells when the descendants of the targets have gone. */
#define WRITER_SCAN_INTERVAL (200 * MILLISECOND)

/* More than the recorder opens for a moment, to read /proc and the program's files. */
#define SPARE_DESCRIPTORS 8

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
	const struct recorder_options *options = &recorder->capture.options;
	struct kernel_feed *feed = &recorder->capture.feed;

	/* First, as the recording may be in the folder that this makes. */
	TRY(snapshots_new(&recorder->snapshots, &recorder->capture));
	TRY(writer_new(&recorder->capture.writer, options->path));
	TRY(collector_new(&recorder->capture.collector, recorder->capture.writer, options->retention,
			  options->targets.count));
	if (!writer_has_room(recorder->capture.writer, CHUNK_SIZE)) {
		const struct error *shortage = writer_shortage(recorder->capture.writer, &(uint64_t){ 0 });

		return error_new(shortage->code, "%s", shortage->message);
	}
	feed->writer = recorder->capture.writer;
	feed->collector = recorder->capture.collector;
	feed->sampler = sampler_new(recorder->capture.writer);
	feed->tracees = options->targets.count ? tracees_new(recorder->capture.collector, feed->sampler) : NULL;

	/* Some file systems hold no sockets. That matters only to a flight recorder. */
	_cleanup_(error_freep) struct error *error =
		control_socket_new(&recorder->control, options->path, recorder->loop, recorder->snapshots);

	if (error && retention_is_set(&options->retention))
		recorder_notify("%s cannot be asked while it is recorded: %s", options->path, error->message);
	return NULL;
}

void recorder_close(struct recorder *recorder)
{
	snapshots_free(TAKE_PTR(recorder->snapshots));
	control_socket_free(TAKE_PTR(recorder->control));
	tracees_free(TAKE_PTR(recorder->capture.feed.tracees));
	sampler_free(TAKE_PTR(recorder->capture.feed.sampler));
	collector_free(TAKE_PTR(recorder->capture.collector));
	writer_free(TAKE_PTR(recorder->capture.writer));
}

static void enter(struct recorder *recorder, enum attachment stage, enum recorder_message_kind news, const char *text)
{
	recorder->attachment = stage;
	recorder_reply(news, 0, text);
}

/* Nobody is invited unless all the targets can be recorded in some way. */
static struct error *add_targets(struct recorder *recorder, uint64_t now)
{
	struct tracees *tracees = recorder->capture.feed.tracees;

	recorder->attachment = ATTACHMENT_INVITING;
	ARRAY_FOREACH(pid, recorder->capture.options.targets) {
		TRY(tracees_add_target(tracees, *pid, now));
		if (!recorder->capture.feed.has_begun)
			sampler_add_unprobed(recorder->capture.feed.sampler, *pid);
	}

	_cleanup_free_ char *refusal = tracees && !recorder->capture.feed.has_begun ? tracees_refusal(tracees) : NULL;

	if (refusal)
		enter(recorder, ATTACHMENT_REFUSED, RECORDER_NEEDS_PROBES, refusal);
	return NULL;
}

static struct error *check_targets_gone(struct recorder *recorder, uint64_t now, bool *is_over)
{
	bool has_writers = true;

	if (recorder->capture.feed.has_begun || !recorder->capture.feed.tracees ||
	    tracees_have_targets(recorder->capture.feed.tracees) || now < recorder->next_writer_scan)
		return NULL;
	recorder->next_writer_scan = now + WRITER_SCAN_INTERVAL;
	TRY(collector_has_writers(recorder->capture.collector, &has_writers));
	*is_over = !has_writers;
	return NULL;
}

static struct error *advance_attachment(struct recorder *recorder, uint64_t now, bool *busy)
{
	struct kernel_feed *feed = &recorder->capture.feed;
	unsigned news;

	if (recorder->attachment == ATTACHMENT_ASKED && (feed->has_begun || feed->closed))
		TRY(add_targets(recorder, now));
	if (feed->tracees && recorder->attachment > ATTACHMENT_REFUSED && !collector_end(recorder->capture.collector))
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
	const struct error *shortage = writer_shortage(recorder->capture.writer, &(uint64_t){ 0 });

	for (pid_t pid; (pid = collector_take_crash(recorder->capture.collector));)
		snapshots_note_crash(recorder->snapshots, pid, now);
	while (recorder->capture.feed.crashes.count)
		snapshots_note_crash(recorder->snapshots, ARRAY_POP(recorder->capture.feed.crashes), now);
	if (collector_take_snapshot_request(recorder->capture.collector))
		snapshots_note_program_request(recorder->snapshots);
	recorder->capture.was_short_of_descriptors |= is_short_of_descriptors();
	if (shortage && !TAKE(recorder->has_told_of_shortage, true))
		recorder_notify("recording has stopped, and what was written is kept: %s", shortage->message);
}

struct error *recorder_poll(struct recorder *recorder, bool *busy)
{
	uint64_t now = monotonic_now();

	TRY(collector_poll(recorder->capture.collector, now, busy));
	TRY(advance_attachment(recorder, now, busy));
	take_news(recorder, now);
	TRY(snapshots_poll(recorder->snapshots, now));
	if (!snapshots_is_awaited(recorder->snapshots))
		collector_trim(recorder->capture.collector, now);
	if (!snapshots_is_copying(recorder->snapshots))
		return collector_sweep(recorder->capture.collector, busy);
	*busy = true;
	return NULL;
}

struct error *recorder_commit(struct recorder *recorder)
{
	_cleanup_(excerpt_clear) struct excerpt excerpt = { 0 };
	struct recording_summary summary = recorder->capture.summary;

	recorder->capture.feed.closed = true;
	TRY(sampler_stop(recorder->capture.feed.sampler));
	take_news(recorder, monotonic_now());
	TRY(snapshots_flush(recorder->snapshots));
	TRY(collector_excerpt(recorder->capture.collector, &excerpt, &summary.end));
	TRY(open_capture_describe(&recorder->capture, &excerpt, &summary, recorder->capture.writer));
	TRY(excerpt_apply(&excerpt, recorder->capture.writer));
	TRY(sampler_finish(recorder->capture.feed.sampler, excerpt.begin));
	return writer_commit(recorder->capture.writer, &summary);
}
