/* Answers calls from the mirror: see proto/silent.h. */
#include "proto/silent.h"
#include "runtime/compare_x86_64.h"
#include "runtime/effects.h"
#include "runtime/mirror.h"
#include "runtime/stream.h"

static ALWAYS_INLINE bool is_mirrored(const uint8_t *mirror, uint64_t address, uint64_t size)
{
	return equal_prefix((const unsigned char *)address, mirror + (uint32_t)address, size, false) == size;
}

bool call_silently(enum silent_function function, const uint64_t *arguments, uint64_t *result)
{
	struct stream *stream = self.stream;
	const uint8_t *mirror = stream_mirror(stream);
	uint64_t mark = silent_mark(__ppd_handshake.callee % (1ull << CALLEE_TAG_SHIFT));
	struct silent_outcome outcome;

	if (unlikely(stream_slots(stream)[silent_slot(function)] != mark)) {
		log_value(mark, silent_slot(function), SITE_OUTSIDE, function);
		return false;
	}
	if (!silent_evaluate(function, mirror, arguments, &outcome) ||
	    !is_mirrored(mirror, arguments[0], outcome.size) ||
	    (function != SILENT_STRLEN && !is_mirrored(mirror, arguments[1], outcome.size)))
		return false;
	++*stream_clock(stream);
	__ppd_handshake.callee = CALLEE_PREPARED;
	*result = outcome.result;
	return true;
}
