/* Gives a thread its stream when a capture wants it, and takes it away when the thread ends. */
#include "runtime/thread.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>

#include "runtime/epoch.h"
#include "runtime/event_entry.h"
#include "runtime/handler_stream.h"
#include "runtime/lookup.h"
#include "runtime/process.h"
#include "runtime/stamp.h"

/* For a thread that libc started, whose stack cannot safely be asked for. */
#define STACK_GUESS (64 << 10)

static pthread_key_t exit_key;

uint64_t new_token(void)
{
	static uint32_t count;

	return (uint64_t)(is_logging() ? self.stream->capture->process : 0) << 32 |
	       __atomic_add_fetch(&count, 1, __ATOMIC_RELAXED);
}

/* Without an alternate stack, a stack overflow would kill the process before its place was logged. */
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

static void log_thread_event(enum event_kind kind, uint64_t object, uint64_t operand)
{
	if (recording())
		write_event(self.stream, &(struct event){ kind, stamp_by_time(), object, { operand } });
}

void thread_log_start(uint64_t token, uintptr_t routine)
{
	if (!stream_is_recorded(self.stream))
		return;
	/* Nothing may come before it, not even an epoch. */
	write_event(self.stream,
		    &(struct event){ EVENT_THREAD_START, stamp_by_time(), token, { pthread_self(), routine } });
}

static bool make_stream(void)
{
	self.stream = self.streams[0] = stream_new(true);
	if (!self.stream)
		return false;
	stream_select(self.stream);
	offer_signal_stack(self.stream);
	self.busy++;
	REAL(pthread_setspecific)(exit_key, &self);
	self.busy--;
	return true;
}

/* Returns whether the thread is recorded from its start. */
static bool start_recording(uint64_t token, uintptr_t routine, bool is_adopted)
{
	struct capture *capture = capture_acquire();

	if (capture && !self.stream && !make_stream()) {
		/* It stays dormant for good. */
		__atomic_fetch_add(&capture->arena->lost_streams, 1, __ATOMIC_RELAXED);
		self.has_ended = true;
	}
	if (!capture || !self.stream) {
		capture_release(capture);
		return false;
	}

	/* A capture that never waits may have begun in mid-run, or lost log. So the thread's past, or its creator's,
	 * may be missing. */
	bool may_be_late = is_adopted || (token && token >> 32 != capture->process);
	bool is_late = *stream_clock(self.stream) || (capture->arena->never_waits && may_be_late);
	stream_record(self.stream, capture, STREAM_THREAD, 0);
	__ppd_handshake.is_recorded = runs_recorded_code();
	if (is_late) {
		epoch_begin(self.stream);
		__ppd_handshake.callee = CALLEE_OUTSIDE;
	} else {
		thread_log_start(token, routine);
	}
	if (process_is_bypassed() && is_logging())
		log_thread_event(EVENT_GAP, 0, 0);
	return !is_late;
}

void thread_begin(uint64_t token, uintptr_t routine)
{
	int saved = errno;
	uint64_t mask = block_signals();

	/* A thread that starts with a signal mask of its own may have run a handler, and been adopted there. */
	if (is_logging())
		thread_log_start(token, routine);
	else if (!self.stream)
		start_recording(token, routine, false);
	restore_signals(mask);
	errno = saved;
}

/* For a thread that libc started, or that ran before recording began. Signals must be blocked. */
static void thread_adopt(void)
{
	uintptr_t low = (uintptr_t)__builtin_frame_address(0) - STACK_GUESS;

	if (start_recording(0, 0, true) && pthread_self() > low && pthread_self() - low < 16ull * STACK_GUESS)
		log_thread_event(EVENT_STACK, low, pthread_self() - low);
}

static void thread_end(void)
{
	uint64_t mask = block_signals();

	while (self.depth)
		handler_stream_pop();
	log_thread_event(EVENT_THREAD_END, pthread_self(), 0);
	if (self.has_signal_stack)
		withdraw_signal_stack(self.streams[0]);
	for (unsigned depth = 0; depth < STREAM_DEPTH && self.streams[depth]; depth++)
		stream_free(self.streams[depth]);
	self = (struct thread_state){ .has_ended = true };
	__ppd_handshake.callee = CALLEE_OUTSIDE;
	__ppd_handshake.is_recorded = false;
	restore_signals(mask);
}

/* The program's own destructors are prepared code, so this one asks to be called again until the last round. */
static void on_thread_exit(void *value)
{
	if (++self.destructor_rounds < PTHREAD_DESTRUCTOR_ITERATIONS)
		REAL(pthread_setspecific)(exit_key, value);
	else
		thread_end();
}

void threads_prepare(void)
{
	REAL(pthread_key_create)(&exit_key, on_thread_exit);
}

static void retire_streams(void)
{
	for (unsigned depth = 0; depth < STREAM_DEPTH && self.streams[depth]; depth++)
		stream_retire(self.streams[depth]);
}

static void catch_up(void)
{
	struct stream *stream = self.stream;

	if (stream)
		epoch_update(stream);
	if (self.depth || (stream && stream_is_recorded(stream)) || epoch_is_awaited(stream))
		return;
	retire_streams();
	thread_adopt();
}

static bool must_catch_up(struct stream *stream)
{
	if (stream && stream_is_recorded(stream))
		return *stream_horizon(stream) == HORIZON_ALERT;
	if (self.depth || epoch_is_awaited(stream))
		return false;
	return (stream && stream->capture) || capture_may_have_changed();
}

bool thread_catch_up(void)
{
	if (unlikely(paging_has_deferred()))
		paging_free_deferred();
	if (!self.busy && !self.has_ended && !self.is_unloading && process_has_started() &&
	    must_catch_up(self.stream)) {
		int saved = errno;
		uint64_t mask = block_signals();

		catch_up();
		restore_signals(mask);
		errno = saved;
	}
	__ppd_handshake.is_recorded = runs_recorded_code();
	return __ppd_handshake.is_recorded;
}

bool thread_is_recording(void)
{
	if (is_recording_undisturbed())
		return true;
	if (self.busy)
		return false;
	/* No safepoint follows a call that the code generator made. */
	if (__ppd_handshake.callee != CALLEE_PREPARED)
		thread_catch_up();
	return is_logging();
}
