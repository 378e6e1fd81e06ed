/* Runs each signal handler on a stream of its own, and logs the signal that ends the process. */
#include "runtime/signals.h"

#include <signal.h>
#include <ucontext.h>

#include "runtime/effects.h"
#include "runtime/handler_stream.h"
#include "runtime/kernel.h"
#include "runtime/stream.h"

typedef void handler(int, siginfo_t *, void *);

/* The action that the program installed, for each signal whose real handler is on_signal() or on_crash(). */
static struct sigaction wanted[NSIG];

/* True from the first capture on. */
static bool catches_crashes;

static bool is_crash(int signal)
{
	return signal == SIGSEGV || signal == SIGBUS || signal == SIGFPE || signal == SIGILL || signal == SIGABRT ||
	       signal == SIGTRAP || signal == SIGSYS;
}

/* Returns where the crash was noted, or NULL. */
static struct fatal_signal *note_crash(int signal, const siginfo_t *info, const ucontext_t *context)
{
	if (!is_crash(signal) || !self.stream || !stream_is_recorded(self.stream))
		return NULL;

	struct fatal_signal *fatal = &self.stream->writer.page->fatal;
	*fatal = (struct fatal_signal){ signal, info->si_code, info->si_code > 0 ? (uintptr_t)info->si_addr : 0,
					context->uc_mcontext.gregs[REG_RIP] };
	return fatal;
}

static void on_crash(int signal, siginfo_t *info, void *context)
{
	note_crash(signal, info, context);
	/* The action is the default again. The signal is taken as this returns, so a core dump shows the true place. */
	KERNEL(rt_tgsigqueueinfo, KERNEL(getpid, 0), KERNEL(gettid, 0), signal, (long)info);
}

static int catch_crash(int signal, struct sigaction *old)
{
	struct sigaction action = { .sa_sigaction = on_crash, .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESETHAND };

	return REAL(sigaction)(signal, &action, old);
}

static bool needs_catching(int signal, const struct sigaction *action)
{
	return catches_crashes && is_crash(signal) && action->sa_handler == SIG_DFL;
}

/* The signal may have come in the middle of anything, so all that the thread was in the middle of is put aside. */
static void run_on_own_stream(handler *run, int signal, siginfo_t *info, void *context)
{
	struct ppd_handshake handshake = __ppd_handshake;
	struct stripe *stripe = self.stripe;
	bool holds_stripe = self.holds_stripe;
	unsigned busy = self.busy;

	self.busy = 0;
	bool is_pushed = self.stream && handler_stream_push(signal);
	__ppd_handshake.callee = CALLEE_OUTSIDE;
	__ppd_handshake.is_recorded = runs_recorded_code();
	run(signal, info, context);
	if (is_pushed)
		handler_stream_pop();
	/* Otherwise the replay of the call that was interrupted could return before the handler has run. */
	note_blocked();

	__ppd_handshake = handshake;
	self.stripe = stripe;
	self.holds_stripe = holds_stripe;
	self.busy = busy;
}

static void on_signal(int signal, siginfo_t *info, void *context)
{
	handler *run = __atomic_load_n(&wanted[signal].sa_sigaction, __ATOMIC_ACQUIRE);
	struct fatal_signal *fatal = note_crash(signal, info, context);

	if (catches_crashes && is_crash(signal) && (wanted[signal].sa_flags & SA_RESETHAND)) {
		wanted[signal].sa_handler = SIG_DFL;
		catch_crash(signal, NULL);
	}
	if ((uintptr_t)run <= (uintptr_t)SIG_IGN)
		return; /* another thread has just changed the action */
	if (!self.stream && is_awake())
		thread_catch_up();
	run_on_own_stream(run, signal, info, context);

	/* abort() ends the process whatever a handler does. */
	if (fatal && signal != SIGABRT && stream_is_recorded(self.stream))
		fatal->number = 0;
}

void signals_prepare(void)
{
	struct sigaction action;

	catches_crashes = true;
	for (int signal = 1; signal < NSIG; signal++) {
		if (is_crash(signal) && !REAL(sigaction)(signal, NULL, &action) && needs_catching(signal, &action)) {
			wanted[signal] = action;
			catch_crash(signal, NULL);
		}
	}
}

static int install(int signal, const struct sigaction *action, struct sigaction *old)
{
	struct sigaction wrapped = *action;

	if (needs_catching(signal, action)) {
		wanted[signal] = *action;
		return catch_crash(signal, old);
	}
	/* sigset() and the system call show the program the runtime's own handlers, which it may put back. */
	if (action->sa_sigaction == on_signal || action->sa_sigaction == on_crash) {
		wrapped.sa_flags |= SA_SIGINFO | (action->sa_sigaction == on_crash ? SA_RESETHAND : 0);
	} else if (action->sa_handler != SIG_DFL && action->sa_handler != SIG_IGN) {
		wanted[signal] = *action;
		wrapped.sa_sigaction = on_signal;
		wrapped.sa_flags |= SA_SIGINFO;
	}
	return REAL(sigaction)(signal, &wrapped, old);
}

int signals_change_action(int signal, const struct sigaction *action, struct sigaction *old)
{
	if (signal <= 0 || signal >= NSIG)
		return REAL(sigaction)(signal, action, old);

	struct sigaction before = wanted[signal], actual;
	if (action ? install(signal, action, &actual) : REAL(sigaction)(signal, NULL, &actual))
		return -1;

	if (actual.sa_sigaction == on_signal) {
		actual.sa_sigaction = before.sa_sigaction;
		actual.sa_flags &= before.sa_flags | ~SA_SIGINFO;
	}
	if (old)
		*old = actual.sa_sigaction == on_crash ? before : actual;
	return 0;
}
