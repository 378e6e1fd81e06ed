/* Says what the logs in an excerpt lack. */
#include "daemon/recorder/collector_private.h"

static struct error *report_survivors(const struct excerpt *excerpt, struct writer *writer)
{
	const struct stream_info *first = NULL;
	unsigned count = 0;

	ARRAY_FOREACH(stream, excerpt->streams)
		if (stream->info.kind == STREAM_PROCESS && stream->info.state == STREAM_RUNNING &&
		    !stream->is_shortened && !count++)
			first = &stream->info;
	if (count == 1)
		return writer_add_limit(writer, LIMIT_PROCESS_OUTLIVED_CAPTURE, first->pid);
	if (count)
		return writer_add_limit(writer, LIMIT_PROCESSES_OUTLIVED_CAPTURE, count, first->pid);
	return NULL;
}

static struct error *report_ending(const struct collector *collector, const struct excerpt *excerpt,
				   struct writer *writer)
{
	if (collector->overwritten)
		return writer_add_limit(writer, LIMIT_LOGS_OVERWRITTEN);
	if (collector->writers_gave_up)
		return writer_add_limit(writer, LIMIT_RECORDER_STOOD_STILL);
	/* A process is expected to outlive an attach or a snapshot, and a full disk has a sentence of its own. */
	return collector->end && !collector->is_attached && !collector->is_full ? report_survivors(excerpt, writer)
										: NULL;
}

static struct error *report_losses(const struct collector *collector, const struct excerpt *excerpt,
				   struct writer *writer)
{
	uint32_t lost = LOAD(collector->arena->lost_streams);
	uint32_t unmirrored = LOAD(collector->arena->unmirrored);
	uint32_t wrong_version = LOAD(collector->arena->wrong_version);
	unsigned cut = 0;

	ARRAY_FOREACH(stream, excerpt->streams)
		cut += stream->info.state == STREAM_CUT &&
		       collector_stream_history(collector, stream->info.id)->is_unexplained;
	if (wrong_version)
		TRY(writer_add_limit(writer, LIMIT_WRONG_RUNTIME_VERSION, wrong_version));
	if (lost)
		TRY(writer_add_limit(writer, LIMIT_THREADS_NOT_RECORDED, lost, ARENA_STREAMS));
	if (unmirrored)
		TRY(writer_add_limit(writer, LIMIT_NO_ROOM_FOR_MIRRORS, unmirrored));
	if (cut)
		TRY(writer_add_limit(writer, LIMIT_LOGS_STOPPED_EARLY, cut));
	return NULL;
}

struct error *collector_report(const struct collector *collector, const struct excerpt *excerpt, uint64_t end,
			       struct writer *writer)
{
	TRY(history_report(&collector->history, excerpt, end, writer));
	TRY(report_ending(collector, excerpt, writer));
	TRY(report_losses(collector, excerpt, writer));
	return packages_report(&collector->packages, writer);
}

bool collector_saw_no_process(const struct collector *collector)
{
	return !collector->newest_process.count && !LOAD(collector->arena->lost_streams) &&
	       !LOAD(collector->arena->wrong_version);
}
