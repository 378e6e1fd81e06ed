/* Starts epochs, and notices the end of a capture. */
#include "runtime/epoch.h"

#include <pthread.h>

#include "runtime/float_mode.h"
#include "runtime/stamp.h"

static bool has_capture_ended(const struct stream *stream)
{
	return stream->capture && arena_is_closed(stream->capture->arena);
}

static uint64_t wanted_epoch(const struct stream *stream)
{
	return __atomic_load_n(&stream->capture->arena->epoch, __ATOMIC_SEQ_CST);
}

void epoch_begin(struct stream *stream)
{
	if (!stream_begin_epoch(stream, wanted_epoch(stream)))
		return;

	uint8_t *out = entry_begin(stream, ENTRY_EPOCH, 0);
	entry_end(stream, put_varint(put_stamp(out, stream, stamp_by_time()), pthread_self()));
	self.library_count = 0;
	for (unsigned i = 0; i < KNOWN_LIBRARIES; i++)
		self.libraries[i].size = 0;
	note_float_mode(stream);
}

void epoch_update(struct stream *stream)
{
	if (has_capture_ended(stream)) {
		stream_retire(stream);
	} else if (stream_is_recorded(stream)) {
		/* The alert goes first, so that one which comes meanwhile is not lost. */
		__atomic_store_n(stream_horizon(stream), stream->horizon, __ATOMIC_SEQ_CST);
		if (!paging_has_deferred())
			__atomic_store_n(&stream->writer.page->wants_alerts, false, __ATOMIC_RELAXED);
		if (wanted_epoch(stream) != stream->epoch)
			epoch_begin(stream);
		stream_check_alert(stream);
	}
}

bool epoch_is_awaited(struct stream *stream)
{
	return stream && stream->capture && !stream_is_recorded(stream) && !has_capture_ended(stream) &&
	       wanted_epoch(stream) == stream->epoch && stream_has_recorder(stream);
}
