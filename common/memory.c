/* Allocation that does not return on failure. */
#include "common/memory.h"

#include <errno.h>
#include <string.h>

void out_of_memory(void)
{
	fprintf(stderr, "%s: out of memory\n", program_invocation_short_name);
	abort();
}

static void *checked(void *memory)
{
	if (!memory)
		out_of_memory();
	return memory;
}

/* ppd-worker has its own. */
__attribute__((weak)) void *heap_take(_unused_ enum heap heap, size_t size, bool is_zeroed)
{
	return is_zeroed ? calloc(size, 1) : malloc(size);
}

/* There is always room for one item. */
static size_t total_size(size_t count, size_t size)
{
	if (__builtin_mul_overflow(count ?: 1, size ?: 1, &size))
		out_of_memory();
	return size;
}

void *heap_calloc(enum heap heap, size_t count, size_t size)
{
	return checked(heap_take(heap, total_size(count, size), true));
}

void *heap_reallocarray(enum heap heap, void *memory, size_t count, size_t size)
{
	size = total_size(count, size);
	return checked(memory ? realloc(memory, size) : heap_take(heap, size, false));
}

void *heap_memdup(enum heap heap, const void *memory, size_t size)
{
	void *copy = checked(heap_take(heap, size ?: 1, false));

	return size ? memcpy(copy, memory, size) : copy;
}

char *heap_strndup(enum heap heap, const char *text, size_t length)
{
	length = length == SIZE_MAX ? strlen(text) : strnlen(text, length);
	return memcpy(heap_calloc(heap, length + 1, 1), text, length);
}

char *heap_adopt(enum heap heap, char *text)
{
	_cleanup_free_ char *original = text;

	return text ? heap_strndup(heap, text, SIZE_MAX) : NULL;
}

char *heap_vasprintf(enum heap heap, const char *format, va_list arguments)
{
	char *text;

	if (vasprintf(&text, format, arguments) < 0)
		out_of_memory();
	return heap == HEAP_LIBC ? text : heap_adopt(heap, text);
}

char *heap_asprintf(enum heap heap, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	char *text = heap_vasprintf(heap, format, arguments);
	va_end(arguments);
	return text;
}
