/* Starts the runtime, at whichever comes first: its own constructor, that of a prepared unit, or prepared code. */
#include "runtime/start.h"

#include <errno.h>
#include <unistd.h>

#include "runtime/effects.h"
#include "runtime/fork.h"
#include "runtime/process.h"
#include "runtime/signals.h"
#include "runtime/tls.h"
#include "runtime/units.h"

static void on_join(struct capture *capture, bool is_late)
{
	units_announce(capture, is_late);
	signals_prepare();
}

/* It does nothing if the runtime has started, or if libc is not yet ready. */
__attribute__((constructor(101))) static void process_start(void)
{
	int saved = errno;

	if (process_has_started() || !environ || self.busy)
		return;
	self.busy++;
	threads_prepare();
	forks_prepare();
	process_inspect();
	capture_join_at_start(on_join);
	process_set_started();
	self.busy--;
	if (is_awake())
		thread_begin(0, 0);
	errno = saved;
}

/* Every prepared module depends on the runtime, so their destructors have run by now. */
__attribute__((destructor(101))) static void process_finish(void)
{
	log_simple_event(EVENT_EXIT, 0, 0);
}

/* The constructor of each prepared unit calls this. */
EXPORT void __ppd_register(const struct ppd_unit *unit)
{
	process_start();
	units_add(unit);
	note_blocked();
}

void start_or_catch_up(void)
{
	process_start();
	/* If it is CALLEE_PREPARED, a handler that a raw system call installed has interrupted recorded code. */
	if (__ppd_handshake.callee != CALLEE_PREPARED)
		thread_catch_up();
}
