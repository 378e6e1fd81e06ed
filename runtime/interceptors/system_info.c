/* What a process can ask about itself and its machine: ids, resource limits, the environment. None orders anything. */
#include <sys/resource.h>
#include <sys/utsname.h>

#include "runtime/interceptors/interceptor.h"

/* clang-format off */
QUIET(getpid) QUIET(getppid) QUIET(gettid) QUIET(getuid) QUIET(geteuid) QUIET(getgid) QUIET(getegid)
QUIET(getpagesize) QUIET(sysconf) QUIET(get_nprocs) QUIET(sched_getcpu)
FILLS(getrusage, second, struct rusage) FILLS(uname, first, struct utsname)
FILLS(getrlimit, second, struct rlimit) FILLS(getrlimit64, second, struct rlimit)
MODEL_UNTYPED(getenv, reads_string(first))
	/* clang-format on */
