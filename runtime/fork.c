/* Gives the child of a fork streams of its own. */
#include "runtime/fork.h"

#include <pthread.h>

#include "runtime/effects.h"
#include "runtime/epoch.h"
#include "runtime/kernel.h"
#include "runtime/process.h"

/* What the child needs to know of the parent, which by then may have run on. */
static THREAD_LOCAL struct {
	uint64_t token;
	uint64_t clock;
	uint64_t mask;
	uint32_t stream;
} parent;

void fork_before(void)
{
	parent.mask = block_signals();
	parent.token = recording() ? new_token() : 0;
	log_simple_event(EVENT_FORK, parent.token, 0);
	parent.stream = parent.token && is_logging() ? stream_id(self.stream) : 0;
	parent.clock = self.stream ? *stream_clock(self.stream) : 0;
	capture_lock();
}

void fork_in_parent(void)
{
	capture_unlock();
	restore_signals(parent.mask);
}

static void follow_parent(void)
{
	struct capture *capture = capture_acquire();

	if (!capture)
		return;
	stream_record(self.stream, capture, STREAM_THREAD, parent.stream);
	thread_log_start(parent.token, 0);
	/* The parent's log may be dropped long before the child's. */
	if (capture->arena->never_waits)
		epoch_begin(self.stream);
	if (process_is_bypassed())
		log_simple_event(EVENT_GAP, 0, 0);
}

/* The child goes on in the stream that forked. Any that it interrupted run on unrecorded. */
void fork_in_child(void)
{
	for (unsigned depth = 0; depth < STREAM_DEPTH && self.streams[depth]; depth++) {
		stream_disown(self.streams[depth], parent.clock);
		if (depth > self.depth) {
			stream_free(self.streams[depth]);
			self.streams[depth] = NULL;
		}
	}
	capture_after_fork();
	capture_unlock();
	if (parent.stream)
		follow_parent();
	__ppd_handshake.is_recorded = is_logging() && runs_recorded_code();
	restore_signals(parent.mask);
}

/* Registered before any of the program's, these are the last to run before the fork and the first after. */
void forks_prepare(void)
{
	pthread_atfork(fork_before, fork_in_parent, fork_in_child);
}
