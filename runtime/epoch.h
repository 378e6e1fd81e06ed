/* Keeps a stream of the calling thread in the epoch that the recorder wants. */
#pragma once

#include "runtime/stream.h"

/* These two need signals to be blocked. */
void epoch_begin(struct stream *stream);
void epoch_update(
	struct stream *stream); /* starts an epoch if one is wanted, or retires the stream if its capture has ended */

/* Whether it was cut for lack of room. It stays so until the recorder has caught up, and says so by a new epoch. */
bool epoch_is_awaited(struct stream *stream);
