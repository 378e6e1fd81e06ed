/* Errors that explain themselves. A function that can fail returns NULL, or an error that its caller owns. */
#pragma once

#include "common/macros.h"

/* The protocol and libppdclient pass these numbers on, so they never change. */
enum error_code {
	ERROR_SYSTEM = 1,      /* the operating system refused or failed */
	ERROR_USAGE = 2,       /* the request is malformed */
	ERROR_NOT_FOUND = 3,   /* no such file, name, line or thread */
	ERROR_AMBIGUOUS = 4,   /* more than one file, name or thread fits */
	ERROR_FORMAT = 5,      /* bytes are not what they should be */
	ERROR_PERMISSION = 6,  /* the caller may not do this */
	ERROR_DIVERGED = 7,    /* a replay disagreed with the postlogs */
	ERROR_UNKNOWN = 8,     /* the recording did not see what was asked for */
	ERROR_UNSUPPORTED = 9, /* PPD cannot do this, or cannot here */
};

struct error {
	enum error_code code;
	char *message; /* what failed, on what, and what to do; no capital, no full stop */
};

struct error *error_new(enum error_code code, const char *format, ...) _printf_(2, 3);

/* The message, then ": " and the text of `number`, an errno value that also picks the code. */
struct error *error_errno(int number, const char *format, ...) _printf_(2, 3);

/* Puts the context and ": " before the message of `error`, and returns it. NULL stays NULL. */
struct error *error_wrap(struct error *error, const char *format, ...) _printf_(2, 3);

void error_free(struct error *error);
DEFINE_CLEANUP(struct error *, error_free)

/* Returns the error of `call`, if it has one. */
#define TRY(call)                                                                                                      \
	do {                                                                                                           \
		struct error *failure_ = (call);                                                                       \
		if (failure_)                                                                                          \
			return failure_;                                                                               \
	} while (0)
