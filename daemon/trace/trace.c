/*
 * Codes steps against predictions, and compresses them in blocks.
 *
 * A step's shape is predicted by the two that last followed the shape before, and each cause by the last of its shape.
 * Two bits say how each prediction fared. They are in one stream, and what the predictions missed is in another.
 */
#include "daemon/trace/trace.h"

#include "common/check.h"
#include "common/map.h"

/* For a step's shape, or for one of its causes. */
#define MISSED_BYTES_MAX 16

enum shape_code {
	LAST_FOLLOWER,
	OTHER_FOLLOWER,
	KNOWN_SHAPE, /* its number follows */
	NEW_SHAPE,   /* its head follows */
};

enum cause_code {
	SAME_DISTANCE,
	SAME_CAUSE,
	SHORT_DISTANCE, /* a byte follows */
	MOVED_CAUSE,	/* four follow: the difference from the last cause, or INT32_MIN and then the whole cause */
};

struct cause_prediction {
	uint64_t cause;
	uint64_t distance;
};

struct step_shape {
	uint64_t head;
	uint16_t followers[2];
	uint32_t predictions; /* the first of its own */
};

struct stored_block {
	struct blob_ref codes, missed;
};

struct trace {
	struct blob_store *store;
	uint64_t after, length;
	ARRAY(struct stored_block) blocks;

	/* Of the block in hand. Shape 0 has no step, and comes before the first. */
	ARRAY(uint8_t) codes, missed;
	struct step_shape shapes[TRACE_BLOCK_STEPS + 1];
	size_t shape_count;
	struct step_shape *last;
	struct map shape_numbers;
	ARRAY(struct cause_prediction) predictions;

	bool *flags;
	struct trace_block decoded;
};

static const uint8_t missed_sizes[] = { [SHORT_DISTANCE] = 1, [MOVED_CAUSE] = 4 };

static void begin_block(struct trace *trace)
{
	trace->codes.count = trace->missed.count = trace->predictions.count = 0;
	trace->shapes[0] = (struct step_shape){ 0 };
	trace->shape_count = 1;
	trace->last = trace->shapes;
	map_clear(&trace->shape_numbers);
}

struct trace *trace_new(struct blob_store *store, uint64_t after)
{
	struct trace *trace = NEW(struct trace);

	trace->store = store;
	trace->after = trace->length = after;
	begin_block(trace);
	return trace;
}

void trace_free(struct trace *trace)
{
	ARRAY_FREE(trace->blocks);
	ARRAY_FREE(trace->codes);
	ARRAY_FREE(trace->missed);
	ARRAY_FREE(trace->predictions);
	ARRAY_FREE(trace->decoded.heads);
	ARRAY_FREE(trace->decoded.causes);
	map_clear(&trace->shape_numbers);
	free(trace);
}

uint64_t trace_length(const struct trace *trace)
{
	return trace->length;
}

uint64_t trace_size(const struct trace *trace)
{
	uint64_t size = 0;

	ARRAY_FOREACH(block, trace->blocks)
		size += sizeof(*block) + block->codes.size + block->missed.size;
	return size;
}

static uint16_t add_shape(struct trace *trace, uint64_t head)
{
	trace->shapes[trace->shape_count] = (struct step_shape){ head, .predictions = trace->predictions.count };
	ARRAY_GROW(trace->predictions, trace->predictions.count + head_cause_count(head));
	return trace->shape_count++;
}

static inline struct step_shape *follow(struct trace *trace, struct step_shape *last, uint16_t number)
{
	last->followers[1] = TAKE(last->followers[0], number);
	return &trace->shapes[number];
}

static inline uint8_t *put(uint8_t *out, const void *bytes, size_t size)
{
	return (uint8_t *)memcpy(out, bytes, size) + size;
}

/* Heads are written as differences, as a shape is mostly near the last. */
static enum shape_code encode_shape(struct trace *trace, struct step_shape *last, uint64_t head, uint8_t **missed)
{
	uint16_t number = last->followers[1];
	enum shape_code code = OTHER_FOLLOWER;

	if (trace->shapes[number].head != head && (number = map_get(&trace->shape_numbers, head))) {
		code = KNOWN_SHAPE;
		*missed = put(*missed, &number, sizeof(number));
	} else if (trace->shapes[number].head != head) {
		uint64_t difference = head - ALIGN_DOWN(last->head, 1ull << STEP_SITE_SHIFT);

		code = NEW_SHAPE;
		map_set(&trace->shape_numbers, head, number = add_shape(trace, head));
		*missed = put(*missed, &difference, sizeof(difference));
	}
	follow(trace, last, number);
	return code;
}

static inline enum cause_code encode_cause(struct cause_prediction *last, uint64_t number, uint64_t cause,
					   uint8_t **missed)
{
	uint64_t distance = TAKE(last->distance, number - cause);
	int64_t moved = (int64_t)(cause - TAKE(last->cause, cause));

	if (number - cause == distance)
		return SAME_DISTANCE;
	if (!moved)
		return SAME_CAUSE;
	if (number - cause <= UINT8_MAX) {
		*(*missed)++ = number - cause;
		return SHORT_DISTANCE;
	}

	int32_t narrow = likely(moved == (int32_t)moved) ? (int32_t)moved : INT32_MIN;
	*missed = put(*missed, &narrow, sizeof(narrow));
	if (unlikely(narrow == INT32_MIN))
		*missed = put(*missed, &cause, sizeof(cause));
	return MOVED_CAUSE;
}

/* Stops at the end of the block. Returns the words that are left. */
static const uint64_t *encode(struct trace *trace, const uint64_t *words, const uint64_t *end)
{
	uint8_t *codes = ARRAY_RESERVE(trace->codes, trace->codes.count + (end - words)) + trace->codes.count;
	uint8_t *missed = ARRAY_RESERVE(trace->missed, trace->missed.count + (end - words) * MISSED_BYTES_MAX) +
			  trace->missed.count;
	uint64_t number = trace->length, last = trace->after + (trace->blocks.count + 1) * TRACE_BLOCK_STEPS;
	struct step_shape *shape = trace->last;

	while (words < end && number < last) {
		uint64_t head = *words++;
		unsigned code = LAST_FOLLOWER, shift = 2;

		if (unlikely(trace->shapes[shape->followers[0]].head != head)) {
			uint8_t *out = missed;

			code = encode_shape(trace, shape, head, &out);
			missed = out;
		}
		shape = &trace->shapes[shape->followers[0]];
		number++;

		struct cause_prediction *prediction = trace->predictions.items + shape->predictions;
		for (const uint64_t *stop = words + head_cause_count(head); words < stop; shift += 2) {
			if (shift == 8)
				*codes++ = TAKE(code, shift = 0);
			code |= encode_cause(prediction++, number, *words++, &missed) << shift;
		}
		*codes++ = code;
	}
	trace->codes.count = codes - trace->codes.items;
	trace->missed.count = missed - trace->missed.items;
	trace->length = number;
	trace->last = shape;
	return words;
}

void trace_flag_sites(struct trace *trace, bool *flags)
{
	trace->flags = flags;
	for (size_t i = 1; flags && i < trace->shape_count; i++)
		flags[head_site(trace->shapes[i].head)] = true;
}

void trace_close(struct trace *trace)
{
	trace_flag_sites(trace, trace->flags);
	if (trace->codes.count)
		ARRAY_PUSH(trace->blocks, (struct stored_block){ BLOB_PUT_ARRAY(trace->store, trace->codes),
								 BLOB_PUT_ARRAY(trace->store, trace->missed) });
	begin_block(trace);
}

void trace_append(struct trace *trace, const uint64_t *words, const uint64_t *end)
{
	while (words < end) {
		words = encode(trace, words, end);
		if ((trace->length - trace->after) % TRACE_BLOCK_STEPS == 0)
			trace_close(trace);
	}
}

/* These bytes are the worker's own, so they need no cursor. */
static inline const uint8_t *get(const uint8_t *in, void *bytes, size_t size)
{
	memcpy(bytes, in, size);
	return in + size;
}

static const uint8_t *decode_shape(struct trace *trace, struct step_shape *last, enum shape_code code,
				   const uint8_t *missed)
{
	uint16_t number = last->followers[1];
	uint64_t head;

	if (code == KNOWN_SHAPE)
		missed = get(missed, &number, sizeof(number));
	if (code == NEW_SHAPE) {
		missed = get(missed, &head, sizeof(head));
		number = add_shape(trace, head + ALIGN_DOWN(last->head, 1ull << STEP_SITE_SHIFT));
	}
	follow(trace, last, number);
	return missed;
}

/* It works out all four candidates, as a branch on the code would often be guessed wrong. */
static inline uint64_t decode_cause(struct cause_prediction *last, uint64_t number, enum cause_code code,
				    const uint8_t **missed)
{
	int32_t moved;

	get(*missed, &moved, sizeof(moved));

	uint64_t candidates[] = { number - last->distance, last->cause, number - (uint8_t)moved, last->cause + moved };
	uint64_t cause = candidates[code];

	*missed += missed_sizes[code];
	if (unlikely(moved == INT32_MIN) && code == MOVED_CAUSE)
		*missed = get(*missed, &cause, sizeof(cause));
	*last = (struct cause_prediction){ cause, number - cause };
	return cause;
}

static void decode_steps(struct trace *trace, struct trace_block *block)
{
	const uint8_t *codes = trace->codes.items, *missed = trace->missed.items;
	uint64_t *causes = ARRAY_RESERVE(block->causes, 4 * trace->codes.count), *next = causes;
	struct step_shape *shape = trace->shapes;

	for (uint64_t i = 0, number = block->first, count = block->count; i < count; i++, number++) {
		unsigned code = *codes++ | 0x100;

		if (unlikely(code % 4 != LAST_FOLLOWER))
			missed = decode_shape(trace, shape, code % 4, missed);
		shape = &trace->shapes[block->shapes[i] = shape->followers[0]];

		struct cause_prediction *prediction = trace->predictions.items + shape->predictions;
		for (const uint64_t *stop = next + head_cause_count(shape->head); next < stop;) {
			if ((code >>= 2) == 1)
				code = *codes++ | 0x100;
			*next++ = decode_cause(prediction++, number, code % 4, &missed);
		}
		block->starts[i + 1] = next - causes;
	}
}

static void decode(struct trace *trace, size_t index)
{
	CHECK(index < trace->blocks.count);

	const struct stored_block *stored = &trace->blocks.items[index];
	struct trace_block *block = &trace->decoded;

	begin_block(trace);
	BLOB_GET_ARRAY(trace->store, stored->codes, trace->codes);
	ARRAY_GROW(trace->missed, stored->missed.raw_size + sizeof(int32_t));
	blob_store_get(trace->store, stored->missed, trace->missed.items);
	block->first = trace->after + index * TRACE_BLOCK_STEPS + 1;
	block->count = MIN(TRACE_BLOCK_STEPS, trace->length + 1 - block->first);
	decode_steps(trace, block);
	block->heads.count = 0;
	for (size_t i = 0; i < trace->shape_count; i++)
		ARRAY_PUSH(block->heads, trace->shapes[i].head);
}

const struct trace_block *trace_block_of(struct trace *trace, uint64_t number)
{
	CHECK(number > trace->after && number <= trace->length);
	if (unlikely(number - trace->decoded.first >= trace->decoded.count))
		decode(trace, (number - trace->after - 1) / TRACE_BLOCK_STEPS);
	return &trace->decoded;
}

struct step trace_get(struct trace *trace, uint64_t number)
{
	const struct trace_block *block = trace_block_of(trace, number);
	size_t index = number - block->first;
	uint64_t head = block->heads.items[block->shapes[index]];

	return (struct step){ head_site(head), head_kind(head), block->causes.items + block->starts[index],
			      head_cause_count(head) };
}

struct blob_ref trace_save(struct trace *trace)
{
	return BLOB_PUT_ARRAY(trace->store, trace->blocks);
}

void trace_load(struct trace *trace, struct blob_ref saved, uint64_t length)
{
	BLOB_GET_ARRAY(trace->store, saved, trace->blocks);
	trace->length = length;
}
