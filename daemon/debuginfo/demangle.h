/* The names of C++ symbols. Its user links the C++ library. */
#pragma once

#include "daemon/debuginfo/text.h"

/* NOLINTNEXTLINE(bugprone-reserved-identifier): the C++ ABI's own name, whose header is not C. */
char *__cxa_demangle(const char *mangled, char *buffer, size_t *length, int *status);

/* NULL for a symbol that is not mangled. The caller frees it. */
static inline char *demangle(const char *symbol)
{
	return starts_with(symbol, "_Z") ? __cxa_demangle(symbol, NULL, NULL, NULL) : NULL;
}
