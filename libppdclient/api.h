/* What every public function does at the boundary: it reads options, and reports errors. */
#pragma once

#include <ppd/client.h>

#include "common/error.h"

/* Keeps the message for ppd_error_message(), frees the error, and gives its code; 0 for NULL. */
int api_return(struct error *error);

/* Fills `ours` from a caller's struct of any release, or from NULL. What the caller's lacks is zero. */
struct error *api_read_options(void *ours, size_t our_size, const void *theirs);
#define READ_OPTIONS(ours, theirs) api_read_options(ours, sizeof(*(ours)), theirs)

/* An error with one of the codes that only the library has. */
#define CLIENT_ERROR(code, ...) error_new((enum error_code)(code), __VA_ARGS__)
