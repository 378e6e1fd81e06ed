/* Logs the passing of control between prepared and unprepared code: see struct ppd_handshake. */
#include "runtime/effects.h"
#include "runtime/float_mode.h"
#include "runtime/handler_stream.h"
#include "runtime/hook_x86_64.h"
#include "runtime/library.h"
#include "runtime/mirror.h"
#include "runtime/stream.h"

#define ADDRESS_MASK ((1ull << CALLEE_TAG_SHIFT) - 1)

/*
 * The postlog is a running hash, so a later check covers the calls before it. The ticks between checks grow with the
 * age of the epoch, up to a limit.
 */
#define CHECK_GAP_SHIFT 8
#define CHECK_GAP_MAX 256

__attribute__((always_inline)) inline bool thread_models_call(const void *function)
{
	if ((__ppd_handshake.callee & ADDRESS_MASK) != (uintptr_t)function ||
	    !(is_recording_undisturbed() || thread_is_recording()))
		return false;
	__ppd_handshake.callee = (uintptr_t)function | TAG_MODELLED << CALLEE_TAG_SHIFT;
	return true;
}

/* Unprepared code may have taken long, or changed the float mode. */
static void after_unprepared_code(struct stream *stream)
{
	self.is_stale = true;
	note_float_mode(stream);
}

HOOK(settle)(void)
{
	after_unprepared_code(self.stream);
}

HOOK(enter)(uintptr_t function, uint64_t blob_size)
{
	if (unlikely(__ppd_handshake.callee == CALLEE_PREPARED))
		handler_stream_push(0); /* a handler that was installed by a raw system call */
	else if (unlikely(*stream_horizon(self.stream) == HORIZON_ALERT))
		thread_catch_up();

	struct stream *stream = self.stream;
	if (!stream_is_recorded(stream))
		return;
	after_unprepared_code(stream);

	uintptr_t caller = __ppd_handshake.callee & ADDRESS_MASK;
	if (caller > CALLEE_OUTSIDE && caller != function)
		note_library(caller);

	uint8_t *out = entry_begin(stream, ENTRY_CALLBACK, blob_size);
	if (out)
		entry_end(stream,
			  put_blob(put_delta(out, &stream->function, function), __ppd_handshake.blob, blob_size));
}

HOOK(leave)(uint64_t callee)
{
	/* The tick keeps what unprepared code logs next apart from the callback's last loads. */
	++*stream_clock(self.stream);
	__ppd_handshake.callee = callee;
	if (unlikely(callee == CALLEE_PREPARED) && self.depth)
		handler_stream_pop();
}

static __attribute__((noinline)) void log_checked_return(struct stream *stream, bool is_modelled, uint64_t call_clock,
							 uint64_t blob_size)
{
	uint8_t *out = entry_begin(stream, is_modelled ? ENTRY_RETURN_MODELLED : ENTRY_RETURN, blob_size);
	uint64_t gap = (stream->clock - stream->horizon) >> CHECK_GAP_SHIFT;

	if (!out)
		return;
	stream->check_clock = stream->clock + (gap < CHECK_GAP_MAX ? gap : CHECK_GAP_MAX);
	out = put_varint(out, stream->clock - call_clock);
	*out++ = postlog_check(stream->postlog);
	*out++ = postlog_check(stream->postlog) >> 8;
	entry_end(stream, put_blob(out, __ppd_handshake.blob, blob_size));
}

static ALWAYS_INLINE bool may_be_short(struct stream *stream, uint64_t call_clock, uint64_t blob_size)
{
	return likely(*stream_clock(stream) == call_clock && call_clock < stream->check_clock && blob_size <= 8 &&
		      writer_has_room(&stream->writer, ENTRY_SIZE_MAX));
}

static ALWAYS_INLINE void log_short_return(struct stream *stream, enum entry_kind kind, uint64_t blob_size)
{
	entry_end(stream, put_address(entry_head(stream, kind), stream, blob_size ? first_of_blob() : 0));
}

static __attribute__((noinline)) void log_any_return(uint64_t call_clock, uint64_t blob_size, uint64_t callee)
{
	if (unlikely(!self.stream->has_mirror))
		handler_stream_unwind();

	struct stream *stream = self.stream;
	bool is_modelled = callee >> CALLEE_TAG_SHIFT == TAG_MODELLED;

	if (!stream_is_recorded(stream))
		return;
	if (!is_modelled) {
		after_unprepared_code(stream);
		note_library(callee & ADDRESS_MASK);
	}
	if (unlikely(self.has_blocked))
		log_time();
	stream->postlog = postlog_mix(stream->postlog, __ppd_handshake.digest);
	if (may_be_short(stream, call_clock, blob_size))
		log_short_return(stream, is_modelled ? ENTRY_RESULT_MODELLED : ENTRY_RESULT, blob_size);
	else
		log_checked_return(stream, is_modelled, call_clock, blob_size);
}

/* The commonest case calls nothing, and so saves no further registers. */
HOOK(return)(uint64_t call_clock, uint64_t blob_size)
{
	struct stream *stream = self.stream;
	uint64_t callee = __ppd_handshake.callee;

	__ppd_handshake.callee = CALLEE_PREPARED;
	if (callee >> CALLEE_TAG_SHIFT != TAG_MODELLED || self.has_blocked ||
	    !may_be_short(stream, call_clock, blob_size)) {
		log_any_return(call_clock, blob_size, callee);
		return;
	}
	stream->postlog = postlog_mix(stream->postlog, __ppd_handshake.digest);
	log_short_return(stream, ENTRY_RESULT_MODELLED, blob_size);
}

/* A jump out of a handler leaves the code that it interrupted half done, and that code's mirror with it. */
static void leave_handlers(const struct stream *target)
{
	for (unsigned depth = 0; depth < self.depth; depth++) {
		if (self.streams[depth] != target)
			continue;
		while (self.depth > depth) {
			handler_stream_pop();
			stream_reset(self.stream);
			if (stream_is_recorded(self.stream))
				self.stream->writer.page->fatal.number = 0;
		}
		if (self.stripe)
			__atomic_fetch_and(&self.stripe->word, ~1ull, __ATOMIC_RELEASE);
		self.stripe = NULL;
	}
}

HOOK(land)(const struct stream *frame_stream, uint64_t known_since, uint64_t site, uint64_t blob_size)
{
	leave_handlers(frame_stream);
	__ppd_handshake.callee = CALLEE_PREPARED;

	struct stream *stream = self.stream;
	if (!stream_is_recorded(stream))
		return;
	after_unprepared_code(stream);

	uint8_t *out = entry_begin(stream, ENTRY_LAND, blob_size);
	if (out)
		entry_end(stream, put_blob(put_varint(put_varint(out, site), stream->clock - known_since),
					   __ppd_handshake.blob, blob_size));
}
