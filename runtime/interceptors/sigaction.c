/* The functions that install a signal handler. runtime/signals.c wraps the handler. */
#include <errno.h>

#include "runtime/interceptors/interceptor.h"
#include "runtime/signals.h"

/* The signals for which siginterrupt() has told signal() not to restart calls. libc keeps its own set hidden. */
static uint64_t interrupting;

static uint64_t bit_of(int signal)
{
	return 1ull << (signal - 1);
}

EXPORT int sigaction(int signal, const struct sigaction *action, struct sigaction *old)
{
	bool is_modelled = model_call(sigaction);
	int result = signals_change_action(signal, action, old);

	if (is_modelled && old && !result)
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
	return signals_change_action(number, &action, &old) ? SIG_ERR : old.sa_handler;
}

#define SIGNAL(name, flags)                                                                                            \
	INTERCEPTOR(sighandler_t, name, int number, sighandler_t function)                                             \
	{                                                                                                              \
		MODEL_CALL(name);                                                                                      \
		return change_handler(number, function, flags);                                                        \
	}

SIGNAL(signal, SA_RESTART)
SIGNAL(bsd_signal, SA_RESTART)
SIGNAL(ssignal, SA_RESTART)
SIGNAL(sysv_signal, SA_RESETHAND | SA_NODEFER)
SIGNAL(__sysv_signal, SA_RESETHAND | SA_NODEFER) /* what signal() means under a strict standard */

INTERCEPTOR(int, siginterrupt, int number, int interrupts)
{
	MODEL_CALL(siginterrupt);
	if (NEXT(siginterrupt)(number, interrupts))
		return -1;
	if (interrupts)
		__atomic_fetch_or(&interrupting, bit_of(number), __ATOMIC_RELAXED);
	else
		__atomic_fetch_and(&interrupting, ~bit_of(number), __ATOMIC_RELAXED);
	return 0;
}
