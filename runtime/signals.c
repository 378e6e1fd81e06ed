/* Runs each signal handler on a stream of its own, and logs the signal that ends the process. */
#include <errno.h>
#include <signal.h>
#include <ucontext.h>

#include "runtime/interceptors/interceptor.h"
#include "runtime/kernel.h"
#include "runtime/process.h"
#include "runtime/thread.h"

typedef void handler(int, siginfo_t *, void *);

/* What the program asked for, where the kernel has one of the functions below. */
static struct sigaction wanted[NSIG];

/* From the first capture on. */
static bool watches_crashes;

/* The signals for which siginterrupt() has told signal() not to restart calls. libc keeps its own set hidden. */
static uint64_t interrupting;

static uint64_t bit_of(int signal)
{
	return 1ull << (signal - 1);
}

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

static int watch_for_crash(int signal, struct sigaction *old)
{
	struct sigaction action = { .sa_sigaction = on_crash, .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESETHAND };

	return REAL(sigaction)(signal, &action, old);
}

static bool needs_watching(int signal, const struct sigaction *action)
{
	return watches_crashes && is_crash(signal) && action->sa_handler == SIG_DFL;
}

/* The signal may have come in the middle of anything, so all that the thread was in the middle of is put aside. */
static void run_apart(handler *run, int signal, siginfo_t *info, void *context)
{
	struct ppd_handshake handshake = __ppd_handshake;
	struct stripe *stripe = self.stripe;
	bool has_ticket = self.has_ticket;
	unsigned busy = self.busy;

	self.busy = 0;
	bool is_pushed = self.stream && thread_push_stream(signal);
	__ppd_handshake.callee = CALLEE_OUTSIDE;
	__ppd_handshake.is_recorded = runs_recorded_code();
	run(signal, info, context);
	if (is_pushed)
		thread_pop_stream();
	/* Otherwise the replay of the call that was interrupted could return before the handler has run. */
	note_blocked();

	__ppd_handshake = handshake;
	self.stripe = stripe;
	self.has_ticket = has_ticket;
	self.busy = busy;
}

static void on_signal(int signal, siginfo_t *info, void *context)
{
	handler *run = __atomic_load_n(&wanted[signal].sa_sigaction, __ATOMIC_ACQUIRE);
	struct fatal_signal *fatal = note_crash(signal, info, context);

	if (watches_crashes && is_crash(signal) && (wanted[signal].sa_flags & SA_RESETHAND)) {
		wanted[signal].sa_handler = SIG_DFL;
		watch_for_crash(signal, NULL);
	}
	if ((uintptr_t)run <= (uintptr_t)SIG_IGN)
		return; /* another thread has just changed the action */
	if (!self.stream && is_awake())
		thread_catch_up();
	run_apart(run, signal, info, context);

	/* abort() ends the process whatever a handler does. */
	if (fatal && signal != SIGABRT && stream_is_recorded(self.stream))
		fatal->number = 0;
}

void signals_prepare(void)
{
	struct sigaction action;

	watches_crashes = true;
	for (int signal = 1; signal < NSIG; signal++) {
		if (is_crash(signal) && !REAL(sigaction)(signal, NULL, &action) && needs_watching(signal, &action)) {
			wanted[signal] = action;
			watch_for_crash(signal, NULL);
		}
	}
}

static int install(int signal, const struct sigaction *action, struct sigaction *old)
{
	struct sigaction wrapped = *action;

	if (needs_watching(signal, action)) {
		wanted[signal] = *action;
		return watch_for_crash(signal, old);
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

static int change_action(int signal, const struct sigaction *action, struct sigaction *old)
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

EXPORT int sigaction(int signal, const struct sigaction *action, struct sigaction *old)
{
	bool is_claimed = claim_call(sigaction);
	int result = change_action(signal, action, old);

	if (is_claimed && old && !result)
		log_write(old, sizeof(*old));
	return result;
}

static sighandler_t change_handler(int number, sighandler_t function, int flags)
{
	struct sigaction action = { .sa_handler = function, .sa_flags = flags }, old;

	if (function == SIG_ERR || number <= 0 || number >= NSIG) {
		errno = EINVAL;
		return SIG_ERR;
	}
	if (!(flags & SA_NODEFER))
		action.sa_mask.__val[0] = bit_of(number);
	if (__atomic_load_n(&interrupting, __ATOMIC_RELAXED) & bit_of(number))
		action.sa_flags &= ~SA_RESTART;
	return change_action(number, &action, &old) ? SIG_ERR : old.sa_handler;
}

#define SIGNAL(name, flags)                                                                                            \
	STAND_IN(sighandler_t, name, int number, sighandler_t function)                                                \
	{                                                                                                              \
		CLAIM(name);                                                                                           \
		return change_handler(number, function, flags);                                                        \
	}

SIGNAL(signal, SA_RESTART)
SIGNAL(bsd_signal, SA_RESTART)
SIGNAL(ssignal, SA_RESTART)
SIGNAL(sysv_signal, SA_RESETHAND | SA_NODEFER)
SIGNAL(__sysv_signal, SA_RESETHAND | SA_NODEFER) /* what signal() means under a strict standard */

STAND_IN(int, siginterrupt, int number, int interrupts)
{
	CLAIM(siginterrupt);
	if (NEXT(siginterrupt)(number, interrupts))
		return -1;
	if (interrupts)
		__atomic_fetch_or(&interrupting, bit_of(number), __ATOMIC_RELAXED);
	else
		__atomic_fetch_and(&interrupting, ~bit_of(number), __ATOMIC_RELAXED);
	return 0;
}
