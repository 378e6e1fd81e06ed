/* Keeps a stream of the calling thread in the epoch that the recorder wants. */
#pragma once

#include "runtime/stream.h"

/* These need signals to be blocked. The second begins an epoch if one is wanted, or retires an ended stream. */
void epoch_begin(struct stream *stream);
void epoch_update(struct stream *stream);

/* Whether it was cut for lack of room. It stays so until the recorder has caught up, and says so by a new epoch. */
bool epoch_is_awaited(struct stream *stream);
