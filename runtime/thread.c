/* A thread's streams, from its first prepared code to its last. */
#include "runtime/thread.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>

#include "runtime/kernel.h"
#include "runtime/process.h"

/* For a thread that libc started, whose stack cannot safely be asked for. */
#define STACK_GUESS (64 << 10)

THREAD_LOCAL struct thread self;
EXPORT THREAD_LOCAL struct ppd_handshake __ppd_handshake = { .callee = CALLEE_OUTSIDE };

static pthread_key_t farewell_key;

uint64_t new_token(void)
{
	static uint32_t count;

	return (uint64_t)process_id() << 32 | __atomic_add_fetch(&count, 1, __ATOMIC_RELAXED);
}

/* Without one, a stack overflow would kill the process before its place was logged. */
static void offer_signal_stack(struct stream *stream)
{
	stack_t ours = { .ss_sp = stream_signal_stack(stream), .ss_size = SIGNAL_STACK_SIZE }, old = { 0 };

	KERNEL(sigaltstack, (long)&ours, (long)&old);
	self.has_signal_stack = old.ss_flags & SS_DISABLE;
	if (!self.has_signal_stack)
		KERNEL(sigaltstack, (long)&old);
}

static void withdraw_signal_stack(struct stream *stream)
{
	stack_t old = { 0 };

	KERNEL(sigaltstack, 0, (long)&old);
	if (old.ss_sp == stream_signal_stack(stream))
		KERNEL(sigaltstack, (long)&(stack_t){ .ss_flags = SS_DISABLE });
}

void thread_log_start(uint64_t token, uintptr_t routine)
{
	log_event(
		&(struct event){ .kind = EVENT_THREAD_START, .object = token, .operands = { pthread_self(), routine } },
		STAMP_BY_TIME);
	if (process_is_bypassed())
		log_simple_event(EVENT_GAP, 0, 0);
}

void thread_begin(uint64_t token, uintptr_t routine)
{
	int saved = errno;
	uint64_t mask = block_signals();

	self.stream = self.streams[0] = stream_new();
	stream_record(self.stream, STREAM_THREAD, 0);
	stream_select(self.stream);
	if (stream_is_recorded(self.stream))
		offer_signal_stack(self.stream);
	thread_log_start(token, routine);

	self.busy++;
	REAL(pthread_setspecific)(farewell_key, &self);
	self.busy--;
	restore_signals(mask);
	errno = saved;
}

void thread_adopt(void)
{
	if (self.has_ended || !process_has_started())
		return;

	uintptr_t low = (uintptr_t)__builtin_frame_address(0) - STACK_GUESS;
	thread_begin(0, 0);
	if (pthread_self() > low && pthread_self() - low < 16ull * STACK_GUESS)
		log_simple_event(EVENT_STACK, low, pthread_self() - low);
}

static void thread_end(void)
{
	uint64_t mask = block_signals();

	while (self.depth)
		thread_pop_stream();
	log_simple_event(EVENT_THREAD_END, pthread_self(), 0);
	if (self.has_signal_stack)
		withdraw_signal_stack(self.streams[0]);
	for (unsigned depth = 0; depth < STREAM_DEPTH && self.streams[depth]; depth++)
		stream_free(self.streams[depth]);
	self = (struct thread){ .has_ended = true };
	__ppd_handshake.callee = CALLEE_OUTSIDE;
	restore_signals(mask);
}

/* The program's own destructors are prepared code, so this one asks to be called again until the last round. */
static void on_farewell(void *value)
{
	if (++self.farewells < PTHREAD_DESTRUCTOR_ITERATIONS)
		REAL(pthread_setspecific)(farewell_key, value);
	else
		thread_end();
}

void threads_prepare(void)
{
	REAL(pthread_key_create)(&farewell_key, on_farewell);
}

bool thread_push_stream(int signal)
{
	struct stream *outer = self.stream;

	if (self.depth + 1 == STREAM_DEPTH)
		return false;

	uint64_t mask = block_signals();
	struct stream **inner = &self.streams[++self.depth];
	if (!*inner) {
		*inner = stream_new();
		if (stream_is_recorded(outer))
			stream_record(*inner, STREAM_HANDLER, stream_id(outer));
	}
	stream_select(self.stream = *inner);
	log_simple_event(EVENT_HANDLER_ENTER, signal, *stream_clock(outer));
	restore_signals(mask);
	return true;
}

void thread_pop_stream(void)
{
	uint64_t mask = block_signals();

	log_simple_event(EVENT_HANDLER_LEAVE, 0, 0);
	stream_select(self.stream = self.streams[--self.depth]);
	restore_signals(mask);
}

bool recording(void)
{
	if (unlikely(self.busy))
		return false;
	if (unlikely(!self.stream)) {
		if (!arena)
			return false;
		thread_adopt();
	}
	return self.stream && stream_is_recorded(self.stream);
}
