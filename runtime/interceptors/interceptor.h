/*
 * How to write an interceptor: a function that takes the place of one of libc's, calls it, and logs what it did.
 * docs/internals/adding-an-interceptor.md has an example.
 *
 *   MODEL() and its kin   for a function that reads and writes memory
 *   RELEASING()           for one that orders later operations after it, such as an unlock
 *   ACQUIRING()           for one that follows earlier operations, such as a lock
 *   AROUND()              for one that does both, such as a barrier
 *   STAMPED()             for a release that may fail, such as munmap
 *   INTERCEPTOR()         for one that needs a body of its own
 */
#pragma once

#include <errno.h>
#include <string.h>

#include "runtime/effects.h"

/* A file whose functions are not libc's names their library, before it includes this header. */
#ifndef INTERCEPTED_LIBRARY
#define INTERCEPTED_LIBRARY NULL
#endif

/*
 * Begins the definition of the symbol `name`. Its C name is another, so that the macros, inline bodies,
 * attributes and renamings in libc's headers do not apply to it.
 */
#define INTERCEPTOR(type, name, ...)                                                                                   \
	EXPORT type interceptor_##name(__VA_ARGS__) __asm__(#name);                                                    \
	type interceptor_##name(__VA_ARGS__)

/* These take the name of an interceptor that was begun earlier in the file. NEXT() is the function that it replaces. */
#define NEXT(name) LOOK_UP(__typeof__(&interceptor_##name), #name, INTERCEPTED_LIBRARY)
#define MODEL_CALL(name) model_call((const void *)interceptor_##name)

/* MODEL_CALL(), but yields whether to log synchronisation, which is logged whoever the caller is. */
#define ENTER(name) (MODEL_CALL(name) || recording())

#define UNWRAP(...) __VA_ARGS__

/* Stands for void where a macro keeps the result across its effects. The caller ignores the register that holds it. */
typedef long no_result;

/* Yields the value of a call that the runtime makes for itself, and leaves the program's errno as it was. */
#define KEEPING_ERRNO(call)                                                                                            \
	({                                                                                                             \
		int errno_ = errno;                                                                                    \
		__auto_type value_ = (call);                                                                           \
		errno = errno_;                                                                                        \
		value_;                                                                                                \
	})

/*
 * Begins an interceptor that has nothing to do in a dormant process, and there costs a test and a jump. The body that
 * follows may still run in one. It calls through by ORIGINAL(name).
 */
#define AWAKE_INTERCEPTOR(type, name, parameters, arguments)                                                           \
	DEFINE_LOOKUP(original_##name, #name, INTERCEPTED_LIBRARY);                                                    \
	static __attribute__((noinline)) type awake_##name parameters;                                                 \
	INTERCEPTOR(type, name, UNWRAP parameters)                                                                     \
	{                                                                                                              \
		__typeof__(&awake_##name) original = __atomic_load_n(&original_##name.function, __ATOMIC_RELAXED);     \
		return !is_awake() && original ? original arguments : awake_##name arguments;                          \
	}                                                                                                              \
	static type awake_##name parameters

#define ORIGINAL(name) ((__typeof__(&interceptor_##name))looked_up(&original_##name))

/* An interceptor that logs `effects` after a modelled call. They may use `result`. */
#define MODEL(type, name, parameters, arguments, ...)                                                                  \
	AWAKE_INTERCEPTOR(type, name, parameters, arguments)                                                           \
	{                                                                                                              \
		bool modelled = MODEL_CALL(name);                                                                      \
		type result = ORIGINAL(name) arguments;                                                                \
		if (modelled) {                                                                                        \
			__VA_ARGS__;                                                                                   \
		}                                                                                                      \
		return result;                                                                                         \
	}

/* The same, for effects that are logged before the call. */
#define MODEL_BEFORE(type, name, parameters, arguments, ...)                                                           \
	AWAKE_INTERCEPTOR(type, name, parameters, arguments)                                                           \
	{                                                                                                              \
		if (MODEL_CALL(name)) {                                                                                \
			__VA_ARGS__;                                                                                   \
		}                                                                                                      \
		return ORIGINAL(name) arguments;                                                                       \
	}

/*
 * Shorter forms of MODEL() for a function whose arguments and result are all integers or pointers. Those travel as
 * words, so it needs no signature. The effects call the arguments `first` to `sixth`.
 */
#define MODEL_UNTYPED(name, ...)                                                                                       \
	MODEL(long, name, (void *first, void *second, void *third, void *fourth, void *fifth, void *sixth),            \
	      (first, second, third, fourth, fifth, sixth), __VA_ARGS__)
#define SUCCEEDED ((int)result >= 0)

/* It touches none of the program's memory. Even so it is worth modelling: see model_call(). */
#define QUIET(name) MODEL_UNTYPED(name, )

/* It fills in the `type` that `argument` points to, when it returns 0. */
#define FILLS(name, argument, type) MODEL_UNTYPED(name, WRITES_IF((int)result == 0, (type *)(argument)))

/* An interceptor that runs `effects` before the call in a recorded thread, whoever the caller is. */
#define RELEASING(type, name, parameters, arguments, ...)                                                              \
	AWAKE_INTERCEPTOR(type, name, parameters, arguments)                                                           \
	{                                                                                                              \
		if (ENTER(name)) {                                                                                     \
			__VA_ARGS__;                                                                                   \
		}                                                                                                      \
		return ORIGINAL(name) arguments;                                                                       \
	}

/* The same, after the call. The effects may use `result`, and `modelled` where they touch memory. */
#define ACQUIRING(type, name, parameters, arguments, ...)                                                              \
	AWAKE_INTERCEPTOR(type, name, parameters, arguments)                                                           \
	{                                                                                                              \
		bool modelled = MODEL_CALL(name);                                                                      \
		if (!modelled && !recording())                                                                         \
			return ORIGINAL(name) arguments;                                                               \
		type result = ORIGINAL(name) arguments;                                                                \
		__VA_ARGS__;                                                                                           \
		return result;                                                                                         \
	}

/* Both: it runs `before`, which may declare variables, then the call, and then `effects`, which may use `result`. */
#define AROUND(type, name, parameters, arguments, before, ...)                                                         \
	AWAKE_INTERCEPTOR(type, name, parameters, arguments)                                                           \
	{                                                                                                              \
		if (!ENTER(name))                                                                                      \
			return ORIGINAL(name) arguments;                                                               \
		before;                                                                                                \
		type result = ORIGINAL(name) arguments;                                                                \
		__VA_ARGS__;                                                                                           \
		return result;                                                                                         \
	}

/* For a release that is logged only if it succeeds. The effects may use `result`, and `stamp` from before the call. */
#define STAMPED(type, name, parameters, arguments, ...)                                                                \
	AROUND(type, name, parameters, arguments, uint64_t stamp = stamp_now(), __VA_ARGS__)

/* These log an event. The arguments after the kind are the object and then the operands. */
#define EVENT_OF(...) EVENT_OF_(__VA_ARGS__, 0)
#define EVENT_OF_(event_kind, what, ...)                                                                               \
	(&(struct event){ .kind = (event_kind),                                                                        \
			  .object = (uintptr_t)(what),                                                                 \
			  .operands = { FIRST_FOUR(__VA_ARGS__, 0, 0, 0, 0) } })
#define FIRST_FOUR(a, b, c, d, ...) (uint64_t)(a), (uint64_t)(b), (uint64_t)(c), (uint64_t)(d)

#define LOG_ON_OBJECT(...) log_event(EVENT_OF(__VA_ARGS__), STAMP_BY_OBJECT)
#define LOG_NOW(...) log_event(EVENT_OF(__VA_ARGS__), STAMP_BY_TIME)
#define LOG_AT(stamp, ...) log_at(stamp, EVENT_OF(__VA_ARGS__))

static inline void log_at(uint64_t stamp, struct event *event)
{
	event->stamp = stamp;
	log_stamped_event(event);
}

static inline size_t smaller(size_t a, size_t b)
{
	return a < b ? a : b;
}

/* Null pointers and empty ranges are left out, so that optional arguments need no test. */
static inline void reads(const void *address, size_t size)
{
	if (address && size)
		log_read(address, size);
}

static inline void writes(const void *address, size_t size)
{
	if (address && size)
		log_write(address, size);
}

static inline void copies(const void *to, const void *from, size_t size)
{
	if (size)
		log_copy(to, from, size);
}

#define READS(pointer) reads(pointer, sizeof(__typeof__(*(pointer))))
#define WRITES(pointer) writes(pointer, sizeof(__typeof__(*(pointer))))

/* For an out-parameter that only a successful call fills. */
#define WRITES_IF(condition, pointer) ((condition) ? WRITES(pointer) : (void)0)

static inline size_t string_size(const char *text)
{
	return text ? REAL(strlen)(text) + 1 : 0;
}

/* The bytes that a function looks at when it stops at the terminator or after `limit`. */
static inline size_t bounded_size(const char *text, size_t limit)
{
	return text ? smaller(REAL(strnlen)(text, limit) + 1, limit) : 0;
}

static inline void reads_string(const char *text)
{
	reads(text, string_size(text));
}

static inline void writes_string(const char *text)
{
	writes(text, string_size(text));
}

/* The result of a call that returns -1 on failure, as a count of bytes. */
static inline size_t bytes_of(long result)
{
	return result > 0 ? result : 0;
}

/* Mixes numbers into the name of an object that has no address. */
static inline uint64_t name_mix(uint64_t name, uint64_t value)
{
	name = ((name ^ name >> 31) * 0x94d049bb133111eb + value) * 0xff51afd7ed558ccd;
	return name ^ name >> 33;
}
