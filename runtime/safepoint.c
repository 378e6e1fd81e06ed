/*
 * What compiled code calls at a safepoint: to log a frame's live values at a new epoch, or to switch the frame to
 * another copy of its function (on-stack replacement, OSR). Prepared binaries link against these names, so those never
 * change: in them, "baton" is the OSR state and "relay" the OSR trampoline.
 */
#include <stdarg.h>

#include "runtime/stream.h"
#include "runtime/thread.h"

static void log_resume(const struct ppd_unit *unit, uint64_t location, uint64_t age, va_list arguments)
{
	struct stream *stream = self.stream;
	const uint64_t *spill_slots = va_arg(arguments, const uint64_t *);
	uint64_t slot_count = va_arg(arguments, uint64_t), count = slot_count + va_arg(arguments, uint64_t);

	if (ENTRY_SIZE_MAX + 8 * count > CHUNK_ROOM)
		stream_cut(stream);

	uint8_t *out = entry_begin(stream, ENTRY_RESUME, 8 * count);
	if (!out)
		return;
	out = put_varint(put_varint(put_varint(out, (uintptr_t)unit), location >> 32), (uint32_t)location);
	out = put_varint(put_varint(out, age), 8 * count);
	for (uint64_t i = 0; i < count; i++)
		out = put_word(out, i < slot_count ? spill_slots[i] : va_arg(arguments, uint64_t));
	entry_end(stream, out);
	stream->postlog = 0;
}

/*
 * Logs ENTRY_RESUME for the calling frame. The variable arguments are: the function's number in the high 32 bits and
 * the safepoint's in the low; the clock at which the frame was entered or last resumed; the addresses of its spill
 * slots, and their number; the number of words of live variables, and those words.
 *
 * Returns the clock at which the frame counts as resumed, which is the next tick, or 0 if the thread is not recorded.
 */
EXPORT uint64_t __ppd_safepoint(const struct ppd_unit *unit, ...)
{
	bool is_recorded = thread_catch_up();
	uint64_t clock = *stream_clock(self.stream);
	va_list arguments;

	__ppd_handshake.callee = CALLEE_PREPARED;
	if (!is_recorded)
		return 0;
	va_start(arguments, unit);

	uint64_t location = va_arg(arguments, uint64_t);
	log_resume(unit, location, clock - va_arg(arguments, uint64_t), arguments);
	va_end(arguments);
	return clock + 1;
}

/* Fills the OSR state from the arguments that struct ppd_osr_state describes. */
EXPORT void __ppd_take_baton(struct ppd_osr_state *state, va_list arguments)
{
	state->safepoint = va_arg(arguments, uint64_t);
	for (uint64_t left = va_arg(arguments, uint64_t); left; left--) {
		uint64_t index = va_arg(arguments, uint64_t);

		state->spill_slots[index] = va_arg(arguments, uint64_t);
	}
	for (uint64_t i = 0, count = va_arg(arguments, uint64_t); i < count; i++)
		state->words[i] = va_arg(arguments, uint64_t);
}

/* The OSR trampoline is entered. */
EXPORT void __ppd_begin_relay(struct ppd_osr_state *state, va_list arguments)
{
	state->callee = __ppd_handshake.callee;
	__ppd_take_baton(state, arguments);
}

/*
 * Tells the OSR trampoline whether to run the recorded copy next, or else the resumable copy. The recorded copy can
 * always run in a thread that has had a stream.
 */
EXPORT int __ppd_pass_baton(uint64_t has_resumable_copy)
{
	bool is_recorded = !has_resumable_copy || thread_catch_up();

	__ppd_handshake.callee = is_recorded ? CALLEE_PREPARED : CALLEE_OUTSIDE;
	return is_recorded;
}

/* The OSR trampoline returns. */
EXPORT void __ppd_end_relay(const struct ppd_osr_state *state)
{
	/* The tick keeps what dormant code logs next apart from the frame's last loads. */
	++*stream_clock(self.stream);
	__ppd_handshake.callee = state->callee;
}
