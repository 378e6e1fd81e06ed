/* Standard output and error on a terminal: lines are made to fit, and a long answer goes through the pager. */
#pragma once

#include "common/macros.h"

/* Puts a filter in the place of `stderr`, if that is a terminal. */
void terminal_fit_errors(void);

/* The same for `stdout`. With `may_page`, its text is held until terminal_finish(). */
void terminal_fit_output(bool may_page);

/* Shows what is held, and waits for the pager. */
void terminal_finish(void);

/* The stream behind a filter, or `out` itself if it is not one. */
FILE *terminal_behind(FILE *out);

/* The columns that lines on `out` are made to fit, or SIZE_MAX. */
size_t terminal_width(FILE *out);

/* The next line is to be copied, as a command is, so only the terminal may fold it. */
void terminal_keep_next_line(FILE *out);

/* Whether `out`, or the stream behind it, is a terminal that takes escape sequences. */
bool is_terminal(FILE *out);
