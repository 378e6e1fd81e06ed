/*
 * What stdio reads and writes in the program's memory.
 *
 * Its own system calls cannot be intercepted. Where a stream leads to a pipe or socket, the state of its
 * buffer tells which calls made one.
 */
#include <stdio.h>

#include "runtime/interceptors/channel.h"
#include "runtime/interceptors/format.h"
#include "runtime/interceptors/interceptor.h"

/* A stream with no descriptor uses the program's memory or functions, so calls on it are not modelled. */
#define MODEL_CALL_ON(stream, name) ((stream)->_fileno >= 0 && MODEL_CALL(name))

static size_t span(const char *start, const char *end)
{
	return end > start ? (size_t)(end - start) : 0;
}

/* Only a fully buffered stream shows any room. */
static size_t room_in(const FILE *stream)
{
	return span(stream->_IO_write_ptr, stream->_IO_write_end);
}

static size_t unread_in(const FILE *stream)
{
	return span(stream->_IO_read_ptr, stream->_IO_read_end);
}

static void before_output(const FILE *stream, size_t size)
{
	if (size >= room_in(stream) && stream->_fileno >= 0)
		log_unseen_send(stream->_fileno, stamp_now());
}

static void before_flush(const FILE *stream)
{
	if (stream->_IO_write_ptr > stream->_IO_write_base)
		before_output(stream, SIZE_MAX);
}

static void after_input(const FILE *stream, size_t unread_before, size_t wanted)
{
	if (wanted > unread_before && stream->_fileno >= 0)
		log_unseen_receive(stream->_fileno);
}

/* `size` is an expression for the bytes that go out, and `bytes` is where they are, or NULL. */
#define OUTPUT(type, name, parameters, arguments, stream, bytes, size)                                                 \
	INTERCEPTOR(type, name, UNWRAP parameters)                                                                     \
	{                                                                                                              \
		if (recording()) {                                                                                     \
			size_t size_ = size;                                                                           \
			if (MODEL_CALL_ON(stream, name))                                                               \
				reads(bytes, size_);                                                                   \
			before_output(stream, size_);                                                                  \
		}                                                                                                      \
		return NEXT(name) arguments;                                                                           \
	}

/* `wanted` is an expression for the bytes that the call looked for. It and `effects` may use `result`. */
#define INPUT(type, name, parameters, arguments, stream, wanted, ...)                                                  \
	INTERCEPTOR(type, name, UNWRAP parameters)                                                                     \
	{                                                                                                              \
		if (!recording())                                                                                      \
			return NEXT(name) arguments;                                                                   \
		bool modelled = MODEL_CALL_ON(stream, name);                                                           \
		size_t unread = unread_in(stream);                                                                     \
		type result = NEXT(name) arguments;                                                                    \
		after_input(stream, unread, wanted);                                                                   \
		if (modelled) {                                                                                        \
			__VA_ARGS__;                                                                                   \
		}                                                                                                      \
		return result;                                                                                         \
	}

#define PUT(name) OUTPUT(int, name, (int c, FILE *stream), (c, stream), stream, NULL, 1)
#define GET(name) INPUT(int, name, (FILE * stream), (stream), stream, 1, )
#define PUT_STRING(name)                                                                                               \
	OUTPUT(int, name, (const char *text, FILE *stream), (text, stream), stream, text, string_size(text))
#define WRITE_ITEMS(name)                                                                                              \
	OUTPUT(size_t, name, (const void *items, size_t size, size_t count, FILE *stream),                             \
	       (items, size, count, stream), stream, items, size *count)
#define READ_ITEMS(name)                                                                                               \
	INPUT(size_t, name, (void *items, size_t size, size_t count, FILE *stream), (items, size, count, stream),      \
	      stream, size *count, writes(items, size *result))                                                        \
	INPUT(size_t, __##name##_chk, (void *items, size_t room, size_t size, size_t count, FILE *stream),             \
	      (items, room, size, count, stream), stream, size *count, writes(items, size *result))
#define READ_LINE(name)                                                                                                \
	INPUT(char *, name, (char *line, int size, FILE *stream), (line, size, stream), stream,                        \
	      result ? string_size(line) : SIZE_MAX, writes_string(result))                                            \
	INPUT(char *, __##name##_chk, (char *line, size_t room, int size, FILE *stream), (line, room, size, stream),   \
	      stream, result ? string_size(line) : SIZE_MAX, writes_string(result))

static void wrote_line(char **line, size_t *capacity, ssize_t length)
{
	READS(line);
	READS(capacity);
	WRITES(line);
	WRITES(capacity);
	if (length >= 0)
		writes(*line, length + 1);
}

#define READ_DELIMITED(name, parameters, arguments)                                                                    \
	INPUT(ssize_t, name, parameters, arguments, stream, (size_t)result + (result >= 0),                            \
	      wrote_line(line, capacity, result))

/* clang-format off */
PUT(fputc)
PUT(putc)
PUT(fputc_unlocked)
PUT(putc_unlocked)
OUTPUT(int, putchar, (int c), (c), stdout, NULL, 1)
OUTPUT(int, puts, (const char *text), (text), stdout, text, string_size(text))
PUT_STRING(fputs)
PUT_STRING(fputs_unlocked)
WRITE_ITEMS(fwrite)
WRITE_ITEMS(fwrite_unlocked)

GET(fgetc)
GET(getc)
GET(fgetc_unlocked)
GET(getc_unlocked)
INPUT(int, getchar, (void), (), stdin, 1, )
READ_ITEMS(fread)
READ_ITEMS(fread_unlocked)
READ_LINE(fgets)
READ_LINE(fgets_unlocked)
READ_DELIMITED(getline, (char **line, size_t *capacity, FILE *stream), (line, capacity, stream))
READ_DELIMITED(getdelim, (char **line, size_t *capacity, int end, FILE *stream), (line, capacity, end, stream))
READ_DELIMITED(__getdelim, (char **line, size_t *capacity, int end, FILE *stream), (line, capacity, end, stream))
/* clang-format on */

INTERCEPTOR(int, fflush, FILE *stream)
{
	if (recording()) {
		if (stream && stream->_fileno >= 0)
			MODEL_CALL(fflush);
		before_flush(stream ? stream : stdout);
	}
	return NEXT(fflush)(stream);
}

INTERCEPTOR(int, fclose, FILE *stream)
{
	if (stream && stream->_fileno >= 0 && ENTER(fclose)) {
		before_flush(stream);
		log_close(stream->_fileno);
	}
	return NEXT(fclose)(stream);
}

/* How much a format makes is known only afterwards. */
struct printf_call {
	const FILE *stream;
	size_t room;
	uint64_t stamp;
};

static struct printf_call begin_printing(const FILE *stream)
{
	if (!stream || stream->_fileno < 0 || !recording())
		return (struct printf_call){ 0 };
	return (struct printf_call){ .stream = stream, .room = room_in(stream), .stamp = stamp_now() };
}

static void end_printing(const struct printf_call *printing, int size)
{
	if (printing->stream && bytes_of(size) >= printing->room)
		log_unseen_send(printing->stream->_fileno, printing->stamp);
}

static bool is_plain(const FILE *stream)
{
	return !stream || stream->_fileno >= 0;
}

/*
 * Defines a function with a va_list, `list_name`, and the variadic `name`. `parameters` end with `format`.
 * `stream` is where the output goes, or NULL.
 */
#define FORMATTED(name, list_name, body, parameters, arguments, stream, ...)                                           \
	EXPORT int interceptor_##list_name(UNWRAP parameters, va_list list) __asm__(#list_name);                       \
	static int list_name##_as(bool modelled, UNWRAP parameters, va_list list)                                      \
	{                                                                                                              \
		va_list copy;                                                                                          \
		va_copy(copy, list);                                                                                   \
		body(NEXT(list_name)(UNWRAP arguments, list), stream, __VA_ARGS__);                                    \
		va_end(copy);                                                                                          \
		return result;                                                                                         \
	}                                                                                                              \
	int interceptor_##list_name(UNWRAP parameters, va_list list)                                                   \
	{                                                                                                              \
		return list_name##_as(is_plain(stream) && MODEL_CALL(list_name), UNWRAP arguments, list);              \
	}                                                                                                              \
	INTERCEPTOR(int, name, UNWRAP parameters, ...)                                                                 \
	{                                                                                                              \
		va_list list;                                                                                          \
		va_start(list, format);                                                                                \
		int result = list_name##_as(is_plain(stream) && MODEL_CALL(name), UNWRAP arguments, list);             \
		va_end(list);                                                                                          \
		return result;                                                                                         \
	}

#define PRINTING(call, stream, ...)                                                                                    \
	struct printf_call printing = begin_printing(stream);                                                          \
	int result = call;                                                                                             \
	if (modelled && result >= 0) {                                                                                 \
		log_printed(format, copy);                                                                             \
		__VA_ARGS__;                                                                                           \
	}                                                                                                              \
	end_printing(&printing, result)

/* Nothing tells how much scanf took from a stream, so any call may have filled the buffer. */
#define SCANNING(call, stream, ...)                                                                                    \
	int result = call;                                                                                             \
	const FILE *source = stream;                                                                                   \
	if (source && recording())                                                                                     \
		after_input(source, 0, 1);                                                                             \
	if (modelled) {                                                                                                \
		__VA_ARGS__;                                                                                           \
		log_scanned(format, copy, result);                                                                     \
	}

/* clang-format off */
FORMATTED(printf, vprintf, PRINTING, (const char *format), (format), stdout, )
FORMATTED(__printf_chk, __vprintf_chk, PRINTING, (int flag, const char *format), (flag, format), stdout, )
FORMATTED(fprintf, vfprintf, PRINTING, (FILE *stream, const char *format), (stream, format), stream, )
FORMATTED(__fprintf_chk, __vfprintf_chk, PRINTING, (FILE *stream, int flag, const char *format),
	  (stream, flag, format), stream, )
FORMATTED(sprintf, vsprintf, PRINTING, (char *to, const char *format), (to, format), NULL, writes(to, result + 1ul))
FORMATTED(__sprintf_chk, __vsprintf_chk, PRINTING, (char *to, int flag, size_t room, const char *format),
	  (to, flag, room, format), NULL, writes(to, result + 1ul))
FORMATTED(snprintf, vsnprintf, PRINTING, (char *to, size_t size, const char *format), (to, size, format), NULL,
	  writes(to, smaller(result + 1ul, size)))
FORMATTED(__snprintf_chk, __vsnprintf_chk, PRINTING, (char *to, size_t size, int flag, size_t room, const char *format),
	  (to, size, flag, room, format), NULL, writes(to, smaller(result + 1ul, size)))
FORMATTED(asprintf, vasprintf, PRINTING, (char **to, const char *format), (to, format), NULL,
	  WRITES(to), writes(*to, result + 1ul))
FORMATTED(__asprintf_chk, __vasprintf_chk, PRINTING, (char **to, int flag, const char *format), (to, flag, format),
	  NULL, WRITES(to), writes(*to, result + 1ul))

#define DESCRIPTOR_PRINTING(call, stream, ...) \
	if (recording()) \
		log_unseen_send(fd, stamp_now()); \
	PRINTING(call, stream, __VA_ARGS__)

FORMATTED(dprintf, vdprintf, DESCRIPTOR_PRINTING, (int fd, const char *format), (fd, format), NULL, )
FORMATTED(__dprintf_chk, __vdprintf_chk, DESCRIPTOR_PRINTING, (int fd, int flag, const char *format),
	  (fd, flag, format), NULL, )

FORMATTED(__isoc99_scanf, __isoc99_vscanf, SCANNING, (const char *format), (format), stdin, )
FORMATTED(__isoc99_fscanf, __isoc99_vfscanf, SCANNING, (FILE *stream, const char *format), (stream, format), stream, )
FORMATTED(__isoc99_sscanf, __isoc99_vsscanf, SCANNING, (const char *text, const char *format), (text, format), NULL,
	  reads_string(text))

QUIET(feof) QUIET(ferror) QUIET(clearerr) QUIET(fileno)
MODEL_UNTYPED(perror, reads_string(first))
	/* clang-format on */
