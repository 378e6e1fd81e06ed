/* The processor's modes of rounding and precision, which replay must follow. */
#pragma once

#include "runtime/stream.h"

/* Logs an ENTRY_FLOAT_MODE if they have changed. */
void note_float_mode(struct stream *stream);
