/* What printf and scanf do to the memory that their arguments point to. Both walks use up `arguments`. */
#pragma once

#include <stdarg.h>

/* For a call that has succeeded. */
void log_printed(const char *format, va_list arguments);

/* `assigned` is what the call returned. */
void log_scanned(const char *format, va_list arguments, int assigned);
