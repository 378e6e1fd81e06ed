/* Gathers the limits and the summary of a capture, for a snapshot or for its own file. */
#include "daemon/recorder/open_capture.h"

#include "common/monotonic.h"

static struct error *report_ending(const struct open_capture *capture, const struct recording_summary *summary,
				   struct writer *writer)
{
	uint64_t time = 0;
	const struct error *shortage = writer_shortage(capture->writer, &time);

	time = MIN(shortage ? time : summary->end, summary->cutoff ?: summary->end);

	double seconds = (double)(time - MIN(time, capture->start)) / SECOND;

	if (shortage)
		return writer_add_limit(writer, LIMIT_OUT_OF_SPACE, seconds, shortage->message);
	if (capture->interruption)
		return writer_add_limit(writer, LIMIT_CAPTURE_INTERRUPTED, seconds, capture->interruption);
	if (!collector_end(capture->collector))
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

struct error *open_capture_describe(struct open_capture *capture, const struct excerpt *excerpt,
				    struct recording_summary *summary, struct writer *writer)
{
	const struct kernel_feed *feed = &capture->feed;

	summary->lost_events = feed->lost;
	summary->begin = excerpt->begin;
	summary->cutoff = excerpt->cutoff;
	TRY(report_ending(capture, summary, writer));
	if (capture->was_short_of_descriptors)
		TRY(writer_add_limit(writer, LIMIT_OUT_OF_DESCRIPTORS));
	TRY(collector_report(capture->collector, excerpt, summary->end, writer));
	if (feed->tracees)
		TRY(tracees_report(feed->tracees, feed->has_begun, writer));
	else if (collector_saw_no_process(capture->collector) && !sampler_has_sampled(feed->sampler))
		TRY(report_nothing_prepared(summary, writer));
	return kernel_feed_report(feed, writer);
}
