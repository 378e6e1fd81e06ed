/* Reads MXCSR and the x87 control word. */
#include "runtime/float_mode.h"

/* MXCSR's low bits only collect exceptions. */
#define FLOAT_FLAGS 0x3f

void note_float_mode(struct stream *stream)
{
	uint16_t x87;

	__asm__ volatile("fnstcw %0" : "=m"(x87));
	uint32_t mode = (uint32_t)x87 << 16 | (__builtin_ia32_stmxcsr() & 0xffff & ~FLOAT_FLAGS);

	if (likely((mode ^ FLOAT_MODE_DEFAULT) == stream->float_mode))
		return;
	stream->float_mode = mode ^ FLOAT_MODE_DEFAULT;

	uint8_t *out = entry_begin(stream, ENTRY_FLOAT_MODE, 0);
	if (out)
		entry_end(stream, put_varint(out, mode));
}
