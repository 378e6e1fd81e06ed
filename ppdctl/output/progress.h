/* The connection to ppdd, with a line of progress on standard error when that is a terminal. */
#pragma once

#include <ppd/client.h>

#include "common/macros.h"

DEFINE_CLEANUP(struct ppd_client *, ppd_client_free)
DEFINE_CLEANUP(struct ppd_capture *, ppd_capture_free)
DEFINE_CLEANUP(struct ppd_recording *, ppd_recording_free)

static inline void ppd_result_freep(void *pointer)
{
	ppd_result_free(*(void **)pointer);
}

#define _cleanup_result_ _cleanup_(ppd_result_freep)

/* ppd_client_new(), for a client that shows progress. */
int progress_connect(struct ppd_client **client);

/* Call this on what each call to the library returns. It erases the progress, and reports a failure. */
bool failed(int code);

/* Erases the progress alone, for a failure that the caller deals with itself. */
void progress_erase(void);
