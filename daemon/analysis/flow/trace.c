/* Codes steps against predictions, and compresses them in blocks. */
#include "daemon/analysis/flow/trace.h"

#include <zstd.h>

#include "common/array.h"
#include "daemon/analysis/sandbox.h"

#define PREDICTIONS 4096
#define VARINT_MAX 10
#define HELD_MAX (256 << 20)

enum {
	SAME_CAUSE,
	SAME_DISTANCE,
	FIRST_DISTANCE
};

struct prediction {
	uint64_t cause;
	uint64_t distance;
};

struct block {
	void *bytes;  /* NULL if they are in the file */
	off_t offset; /* there */
	size_t size, raw_size;
};

struct trace {
	uint64_t length;
	ARRAY(struct block) blocks;
	ARRAY(uint8_t) raw;
	struct prediction predictions[PREDICTIONS];
	ZSTD_CCtx *compressor;
	size_t held;	 /* bytes of blocks in memory */
	int file;	 /* -1 until it is needed */
	off_t file_size; /* -1 once it has failed */

	/* The block that was decoded last, counted from 1. */
	uint64_t decoded;
	ARRAY(uint64_t) causes;
	uint64_t heads[TRACE_BLOCK_STEPS];
	size_t starts[TRACE_BLOCK_STEPS + 1];
};

struct trace *trace_new(void)
{
	struct trace *trace = NEW(struct trace);

	trace->file = -1;
	if (!(trace->compressor = ZSTD_createCCtx()))
		out_of_memory();
	return trace;
}

uint64_t trace_length(const struct trace *trace)
{
	return trace->length;
}

static inline uint8_t *put(uint8_t *out, uint64_t value)
{
	for (; value >= 0x80; value >>= 7)
		*out++ = value | 0x80;
	*out++ = value;
	return out;
}

/* These bytes are the worker's own, so they need no cursor. */
static inline uint64_t get(const uint8_t **in)
{
	uint64_t value = 0;

	for (unsigned shift = 0;; shift += 7) {
		value |= (uint64_t)(**in & 0x7f) << shift;
		if (*(*in)++ < 0x80)
			return value;
	}
}

static inline struct prediction *predict(struct trace *trace, uint64_t head, size_t position)
{
	return &trace->predictions[(head * 0x9e3779b1 / 256 + position) % PREDICTIONS];
}

/* Where there is no room on disk, the block stays in memory after all. */
static bool spill(struct trace *trace, struct block *block)
{
	_cleanup_(error_freep) struct error *error =
		trace->file < 0 && !trace->file_size ? sandbox_scratch_file(&trace->file) : NULL;

	if (error || trace->file_size < 0 ||
	    pwrite(trace->file, block->bytes, block->size, trace->file_size) != (ssize_t)block->size) {
		trace->file_size = -1;
		return false;
	}
	block->offset = trace->file_size;
	trace->file_size += (off_t)block->size;
	free(TAKE_PTR(block->bytes));
	return true;
}

static void close_block(struct trace *trace)
{
	size_t room = ZSTD_compressBound(trace->raw.count);
	struct block block = { xreallocarray(NULL, room, 1), .raw_size = trace->raw.count };

	block.size = ZSTD_compressCCtx(trace->compressor, block.bytes, room, trace->raw.items, trace->raw.count, 1);
	if (ZSTD_isError(block.size))
		out_of_memory();
	block.bytes = xreallocarray(block.bytes, block.size, 1);
	if (trace->held < HELD_MAX || !spill(trace, &block))
		trace->held += block.size;
	ARRAY_PUSH(trace->blocks, block);
	trace->raw.count = 0;
	memset(trace->predictions, 0, sizeof(trace->predictions));
}

void trace_append(struct trace *trace, const struct step *step)
{
	uint64_t number = ++trace->length, head = (uint64_t)step->site << STEP_KIND_BITS | step->kind;

	ARRAY_RESERVE(trace->raw, trace->raw.count + (step->cause_count + 2) * VARINT_MAX);

	uint8_t *out = put(put(trace->raw.items + trace->raw.count, head), step->cause_count);
	for (size_t i = 0; i < step->cause_count; i++) {
		struct prediction *last = predict(trace, head, i),
				  actual = { step->causes[i], number - step->causes[i] };

		out = put(out, actual.cause == last->cause	   ? SAME_CAUSE
			       : actual.distance == last->distance ? SAME_DISTANCE
								   : FIRST_DISTANCE + actual.distance);
		*last = actual;
	}
	trace->raw.count = out - trace->raw.items;
	if (number % TRACE_BLOCK_STEPS == 0)
		close_block(trace);
}

static void decode_step(struct trace *trace, const uint8_t **in, uint64_t number)
{
	size_t index = (number - 1) % TRACE_BLOCK_STEPS;
	uint64_t head = trace->heads[index] = get(in), count = get(in);

	ARRAY_RESERVE(trace->causes, trace->causes.count + count);
	for (size_t i = 0; i < count; i++) {
		struct prediction *last = predict(trace, head, i);
		uint64_t code = get(in);
		uint64_t cause = code == SAME_CAUSE
					 ? last->cause
					 : number - (code == SAME_DISTANCE ? last->distance : code - FIRST_DISTANCE);

		*last = (struct prediction){ cause, number - cause };
		trace->causes.items[trace->causes.count++] = cause;
	}
	trace->starts[index + 1] = trace->causes.count;
}

static void decode(struct trace *trace, uint64_t index)
{
	if (trace->raw.count)
		close_block(trace);

	const struct block *block = &trace->blocks.items[index];
	_cleanup_free_ void *spilled = block->bytes ? NULL : xreallocarray(NULL, block->size, 1);

	ARRAY_RESERVE(trace->raw, block->raw_size);
	if ((spilled && pread(trace->file, spilled, block->size, block->offset) != (ssize_t)block->size) ||
	    ZSTD_isError(ZSTD_decompress(trace->raw.items, block->raw_size, spilled ?: block->bytes, block->size)))
		out_of_memory();

	const uint8_t *in = trace->raw.items;
	memset(trace->predictions, 0, sizeof(trace->predictions));
	trace->causes.count = 0;
	for (uint64_t number = index * TRACE_BLOCK_STEPS + 1; in < trace->raw.items + block->raw_size; number++)
		decode_step(trace, &in, number);
	trace->decoded = index + 1;
}

struct step trace_get(struct trace *trace, uint64_t number)
{
	size_t index = (number - 1) % TRACE_BLOCK_STEPS;

	if (unlikely(trace->decoded != (number - 1) / TRACE_BLOCK_STEPS + 1))
		decode(trace, (number - 1) / TRACE_BLOCK_STEPS);
	return (struct step){ trace->heads[index] >> STEP_KIND_BITS, trace->heads[index] % (1 << STEP_KIND_BITS),
			      trace->causes.items + trace->starts[index],
			      trace->starts[index + 1] - trace->starts[index] };
}
