/* Defines the thread-local state. */
#include "runtime/tls.h"

THREAD_LOCAL struct thread_state self;
EXPORT THREAD_LOCAL struct ppd_handshake __ppd_handshake = { .callee = CALLEE_OUTSIDE };
