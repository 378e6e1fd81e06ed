/* Allocation that does not return on failure. Check a size that comes from outside before asking for it. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>

#include "common/macros.h"

/*
 * Where a file's allocations come from, those of its arrays and maps included. The build sets HEAP, for lists of files.
 * Only ppd-worker tells the heaps apart: see daemon/replay/state/space.h. free() takes memory of any.
 */
enum heap {
	HEAP_LIBC,
	HEAP_QUERY,  /* freed as the query ends */
	HEAP_REPLAY, /* part of the state of the current replay, which a checkpoint may hold */
};

#ifndef HEAP
#define HEAP HEAP_LIBC
#endif

/* A zeroed object. */
#define NEW(type) ((type *)xcalloc(1, sizeof(type)))

#define xcalloc(count, size) heap_calloc(HEAP, count, size)
#define xreallocarray(memory, count, size) heap_reallocarray(HEAP, memory, count, size)
#define xmemdup(...) heap_memdup(HEAP, __VA_ARGS__)
#define xstrdup(text) heap_strndup(HEAP, text, SIZE_MAX)
#define xstrndup(text, length) heap_strndup(HEAP, text, length)
#define xasprintf(...) heap_asprintf(HEAP, __VA_ARGS__)
#define xvasprintf(format, arguments) heap_vasprintf(HEAP, format, arguments)

/* Moves a string that another folder allocated, or NULL, into this file's heap. */
#define xadopt(text) heap_adopt(HEAP, text)

/* In a function whose last parameters are `format, ...`, the string that those make. The caller frees it. */
#define FORMAT_ARGUMENTS(format)                                                                                       \
	({                                                                                                             \
		va_list arguments_;                                                                                    \
		va_start(arguments_, format);                                                                          \
		char *text_ = xvasprintf(format, arguments_);                                                          \
		va_end(arguments_);                                                                                    \
		text_;                                                                                                 \
	})

_Noreturn void out_of_memory(void);

/* Yields NULL on failure. */
void *heap_take(enum heap heap, size_t size, bool is_zeroed);

void *heap_calloc(enum heap heap, size_t count, size_t size) __attribute__((returns_nonnull));
void *heap_reallocarray(enum heap heap, void *memory, size_t count, size_t size) __attribute__((returns_nonnull));
void *heap_memdup(enum heap heap, const void *memory, size_t size) __attribute__((returns_nonnull));
char *heap_strndup(enum heap heap, const char *text, size_t length) __attribute__((returns_nonnull));
char *heap_asprintf(enum heap heap, const char *format, ...) _printf_(2, 3) __attribute__((returns_nonnull));
char *heap_vasprintf(enum heap heap, const char *format, va_list arguments) _printf_(2, 0)
	__attribute__((returns_nonnull));
char *heap_adopt(enum heap heap, char *text);
