/* The calls into libatomic for objects that are too wide for an instruction. Their events hold no values. */
#pragma once

#include "daemon/replay/replay.h"

/* The operands of such a call are a size, the object, and one or two buffers. */
#define LIBATOMIC_OBJECT 1

struct libatomic_kind {
	const char *name;
	const char *modes;   /* for each pointer: `w` if it may be written, or else `r` */
	unsigned out, value; /* the operands that get the object's old value and hold its new one, or 0 */
};

/* A thread's current call. */
struct libatomic_call {
	const struct frame *frame; /* NULL unless it is into libatomic */
	uint64_t out, value;
	bool compares;
	bool is_shown;
};

/* NULL for any other instruction. */
const struct libatomic_kind *libatomic_kind_of(LLVMValueRef instruction);

/* For an observer's `call_outside`. */
void libatomic_begin(struct libatomic_call *call, const uint8_t *arguments);

/* If the event is the call's, reports what the call read and copied to the memory observers. */
void libatomic_show(struct libatomic_call *call, const struct event *event);
