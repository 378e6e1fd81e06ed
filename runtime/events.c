/* Stamps and logs events, and passes on the names of threads and the program's marks. */
#include <pthread.h>

#include "runtime/effects.h"
#include "runtime/event_entry.h"
#include "runtime/stamp.h"

uint64_t stamp_now(void)
{
	return recording() ? stamp_by_time() : 0;
}

void note_blocked(void)
{
	self.is_stale = self.has_blocked = true;
}

void log_stamped_event(const struct event *event)
{
	if (!recording())
		return;
	write_event(self.stream, event);
	if (self.stream->stamp > self.stamp)
		self.stamp = self.stream->stamp;
}

static ALWAYS_INLINE uint64_t choose_stamp(uint64_t object, enum stamping stamping)
{
	if (stamping == STAMP_BY_TIME)
		return stamp_by_time();
	if (stamping == STAMP_BY_THREAD)
		return self.stamp = stamp_floor();

	/* Unprepared code may have made a futex call, which the kernel stamps with the time. */
	bool needs_time =
		stamping == STAMP_BY_OBJECT_AND_TIME || __ppd_handshake.callee >> CALLEE_TAG_SHIFT != TAG_MODELLED;
	uint64_t floor = unlikely(needs_time) ? stamp_by_time() : stamp_floor();

	return stamping == STAMP_AFTER_OBJECT ? stamp_after_stripe(stripe_of(object), floor)
					      : stamp_by_stripe(stripe_of(object), floor);
}

void log_event(struct event *event, enum stamping stamping)
{
	if (!is_awake() || !(is_recording_undisturbed() || thread_is_recording()))
		return;

	if (event->kind == EVENT_ALLOCATE)
		self.stream->last_block = event->object;
	event->stamp = choose_stamp(event->object, stamping);
	put_event(self.stream, event);
}

/* Replay finds the mark in the code, so the call is all that needs to be logged. */
EXPORT void __ppd_mark(__attribute__((unused)) const char *name, int wants_snapshot)
{
	model_call(__ppd_mark);
	if (wants_snapshot && recording())
		__atomic_fetch_add(&self.stream->capture->arena->snapshots_wanted, 1, __ATOMIC_RELEASE);
}

/* A thread's CPU clock is numbered after its id in the kernel. */
static int32_t kernel_id(pthread_t thread)
{
	clockid_t clock;

	return pthread_getcpuclockid(thread, &clock) ? 0 : ~(clock >> 3);
}

void log_thread_name(uintptr_t thread, const char *name)
{
	if (!recording())
		return;

	struct arena *arena = self.stream->capture->arena;
	int32_t tid = kernel_id(thread);
	for (uint32_t i = 0; i < arena->pages_used && i < ARENA_STREAMS; i++) {
		struct stream_page *page = &arena->pages[i];

		if (page->state != STREAM_OPEN || page->kind != STREAM_THREAD || page->tid != tid)
			continue;
		for (size_t n = 0; n < 16 && (page->name[n] = n < 15 ? name[n] : '\0'); n++)
			;
	}
}
