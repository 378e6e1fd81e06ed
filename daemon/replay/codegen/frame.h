/* The frame of a replayed call. Compiled code and the replay both make and read these. */
#pragma once

#include "daemon/replay/code/flow.h"

/*
 * A private local is one that no pointer can escape to, so it lives in the replay's own frame and not in the mirror.
 * Observers get its address in the worker, with this bit set.
 */
#define ADDRESS_PRIVATE (1ull << 63)

struct frame {
	struct frame *parent; /* the nearest caller that is prepared code */
	struct function *function;
	const struct image *image;
	uint8_t *call_slots; /* The call's arguments, each padded to 8 bytes. On return, the result overwrites them. */
	uint8_t *locals;     /* The contents of each private local, and the program's address of each other one. */

	uint64_t entry_clock; /* The stream's clock as the call began, which tells it from other calls. */
	uint64_t known_since; /* The clock by which the log refers to it: `entry_clock`, until a new epoch starts. */

	/* The innermost frame that unprepared code called, which may be this one. */
	struct frame *callback;

	const struct call_path *path; /* The path of `parent`, once path_of() has worked it out. */
	uint32_t site;		      /* The last instruction that compiled code reported. */
	bool is_resumed;	      /* The call was under way when recording began. It counts as a callback. */
};

static inline const struct site *frame_site(const struct frame *frame)
{
	return &frame->function->sites[frame->site];
}

static inline bool frame_is_callback(const struct frame *frame)
{
	return frame->callback == frame;
}
