/* Confines the worker with seccomp and resource limits. ppdd watches its memory, which no such limit can measure. */
#include "daemon/worker/sandbox.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <linux/futex.h>
#include <seccomp.h>
#include <signal.h>
#include <stdarg.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>

#include "daemon/replay/state/fiber.h"
#include "daemon/worker/channel.h"

#define DEFAULT_SECONDS 3600
#define GRACE_SECONDS 2 /* between the warning, which code can ignore, and SIGKILL */
#define SCRATCH_FILES 4
#define COMPILER_MEMORY (8ull << 30)
#define FRAME_SIZE_MAX (1 << 20)
#define HANDLER_STACK_SIZE (128 << 10)

#define CALL(name) SCMP_SYS(name)

static const int allowed_calls[] = {
	/* Memory. */
	CALL(brk), CALL(mremap), CALL(mprotect), CALL(munmap), CALL(msync),
	/* The descriptors that it has. */
	CALL(read), CALL(pread64), CALL(write), CALL(writev), CALL(pwrite64), CALL(lseek), CALL(ftruncate), CALL(close),
	CALL(fstat), CALL(newfstatat), CALL(poll),
	/* Its own signals and children, and its end. */
	CALL(rt_sigaction), CALL(rt_sigprocmask), CALL(rt_sigreturn), CALL(sigaltstack), CALL(restart_syscall),
	CALL(wait4), CALL(sched_yield), CALL(exit), CALL(exit_group),
	/* Questions. */
	CALL(sched_getaffinity), CALL(getrandom), CALL(clock_gettime), CALL(gettimeofday), CALL(time), CALL(getrusage),
	CALL(sysinfo), CALL(uname), CALL(getpid), CALL(gettid)
};

#define EQUAL(argument, value) { argument, SCMP_CMP_EQ, value }
#define MASKED(argument, mask, value) { argument, SCMP_CMP_MASKED_EQ, mask, value }

static const struct {
	int call;
	struct scmp_arg_cmp condition;
} limited_calls[] = {
	{ CALL(sendmsg), EQUAL(0, WORKER_SOCKET) },
	{ CALL(recvmsg), EQUAL(0, WORKER_SOCKET) },
	/* Only memory that ppdd can weigh: shared anonymous pages outlive their mapping, and huge ones count apart. */
	{ CALL(mmap), MASKED(3, MAP_SHARED | MAP_HUGETLB, 0) },
	{ CALL(mmap), MASKED(3, MAP_ANONYMOUS, 0) },
	/* The pages of a library are other processes' too. */
	{ CALL(futex), MASKED(1, FUTEX_PRIVATE_FLAG, FUTEX_PRIVATE_FLAG) },
	/* The advice from here up takes pages out of use. */
	{ CALL(madvise), { 2, SCMP_CMP_LT, MADV_HWPOISON } },
	/* For getrlimit(). */
	{ CALL(prlimit64), EQUAL(2, 0) },
};

static const struct {
	const char *deed;
	int calls[6]; /* the rest are 0, which is read() and never refused */
} deeds[] = {
	{ "open a file", { CALL(open), CALL(openat), CALL(openat2), CALL(creat) } },
	{ "use a socket", { CALL(socket), CALL(socketpair), CALL(connect), CALL(sendto), CALL(sendmsg) } },
	{ "start a process", { CALL(fork), CALL(vfork), CALL(clone), CALL(clone3), CALL(execve), CALL(execveat) } },
	{ "signal another process",
	  { CALL(kill), CALL(tkill), CALL(tgkill), CALL(rt_sigqueueinfo), CALL(pidfd_send_signal) } },
};

static int scratch_files[SCRATCH_FILES];
static size_t scratch_count;
static rlim_t seconds = DEFAULT_SECONDS;

static const char *deed_of(int call)
{
	for (size_t i = 0; i < COUNT_OF(deeds); i++)
		for (size_t j = 0; j < COUNT_OF(deeds[i].calls); j++)
			if (deeds[i].calls[j] == call)
				return deeds[i].deed;
	return "reach outside its sandbox";
}

static void on_violation(int number, siginfo_t *info, _unused_ void *context)
{
	if (number == SIGXCPU)
		channel_fail(
			ERROR_UNSUPPORTED,
			"the query was stopped after %ju s of processor time: the recording's code may loop for ever; "
			"if not, raise " TIME_VARIABLE,
			(uintmax_t)seconds);
	channel_fail(ERROR_PERMISSION,
		     "the query tried to %s (system call %d), and was stopped: no true recording makes it do that, so "
		     "distrust this one, or report a bug in PPD",
		     deed_of(info->si_syscall), info->si_syscall);
}

/* Any other fault comes again as this returns, and is then fatal. */
static void on_fault(_unused_ int number, siginfo_t *info, void *context)
{
	uintptr_t address = (uintptr_t)info->si_addr, stack = ((ucontext_t *)context)->uc_mcontext.gregs[REG_RSP];

	if (is_in_region(info->si_addr) && MAX(address, stack) - MIN(address, stack) < FRAME_SIZE_MAX)
		channel_fail(ERROR_UNSUPPORTED,
			     "a thread's calls nest too deeply to replay: their frames need more than %llu MB",
			     FIBER_STACK_SIZE >> 20);
}

/* On a stack of their own, as replayed code may have used its own up. */
static struct error *catch_violations(void)
{
	static char stack[HANDLER_STACK_SIZE];
	struct sigaction action = { .sa_sigaction = on_violation, .sa_flags = SA_SIGINFO | SA_ONSTACK };
	struct sigaction fault = { .sa_sigaction = on_fault, .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESETHAND };

	if (sigaltstack(&(stack_t){ .ss_sp = stack, .ss_size = sizeof(stack) }, NULL) < 0 ||
	    sigaction(SIGSEGV, &fault, NULL) < 0 || sigaction(SIGSYS, &action, NULL) < 0 ||
	    sigaction(SIGXCPU, &action, NULL) < 0 || signal(SIGXFSZ, SIG_IGN) == SIG_ERR)
		return error_errno(errno, "cannot set up the worker's signals");
	return NULL;
}

static const char *scratch_folder(void)
{
	const char *given = getenv("TMPDIR");

	return given && *given ? given : "/var/tmp";
}

/* A query does without them if they cannot be had. Gives the size that each may reach. */
static rlim_t open_scratch_files(void)
{
	struct statvfs disk;

	while (scratch_count < SCRATCH_FILES) {
		int fd = open(scratch_folder(), O_TMPFILE | O_EXCL | O_RDWR | O_CLOEXEC, 0600);

		if (fd < 0)
			break;
		scratch_files[scratch_count++] = fd;
	}
	if (!scratch_count || fstatvfs(scratch_files[0], &disk) < 0)
		return 0;
	/* Together they leave half of the free space. */
	return disk.f_bavail * disk.f_frsize / 2 / SCRATCH_FILES;
}

int sandbox_take_scratch_file(void)
{
	return scratch_count ? scratch_files[--scratch_count] : -1;
}

static struct error *lower_limit(int resource, rlim_t soft, rlim_t hard)
{
	struct rlimit old;

	if (getrlimit(resource, &old) < 0 ||
	    setrlimit(resource, &(struct rlimit){ MIN(soft, old.rlim_cur), MIN(hard, old.rlim_max) }) < 0)
		return error_errno(errno, "cannot limit the worker's resources");
	return NULL;
}

static struct error *limit_time(void)
{
	const char *given = getenv(TIME_VARIABLE);
	char *end;

	if (given) {
		seconds = strtoull(given, &end, 10);
		if (*end || !seconds || seconds > UINT32_MAX)
			return error_new(ERROR_USAGE, TIME_VARIABLE " is a number of seconds, not `%s`", given);
	}
	TRY(lower_limit(RLIMIT_CPU, seconds, seconds + GRACE_SECONDS));
	/* Its signal would leave a core file, with the recorded program's memory in it. */
	return lower_limit(RLIMIT_CORE, 0, 0);
}

/* Gives 0 or a negative errno value. */
static int add_rules(scmp_filter_ctx filter)
{
	/* Otherwise older kernels turn off speculative stores, which slows a replay. */
	seccomp_attr_set(filter, SCMP_FLTATR_CTL_SSB, 1);

	int result = seccomp_attr_set(filter, SCMP_FLTATR_ACT_BADARCH, SCMP_ACT_KILL_PROCESS);
	for (size_t i = 0; i < COUNT_OF(allowed_calls); i++)
		result = result ?: seccomp_rule_add(filter, SCMP_ACT_ALLOW, allowed_calls[i], 0);
	for (size_t i = 0; i < COUNT_OF(limited_calls); i++)
		result = result
				 ?: seccomp_rule_add(filter, SCMP_ACT_ALLOW, limited_calls[i].call, 1,
						     limited_calls[i].condition);
	/* For abort(). */
	result = result ?: seccomp_rule_add(filter, SCMP_ACT_ALLOW, CALL(tgkill), 1, SCMP_A0(SCMP_CMP_EQ, getpid()));
	/* libdw asks for the path of its file, even of one in memory, and does without. So does isatty(). */
	result = result ?: seccomp_rule_add(filter, SCMP_ACT_ERRNO(ENOENT), CALL(readlink), 0);
	return result ?: seccomp_rule_add(filter, SCMP_ACT_ERRNO(ENOTTY), CALL(ioctl), 0);
}

static bool is_off(void)
{
	return !strcmp(getenv(SANDBOX_VARIABLE) ?: "", "off");
}

struct error *sandbox_limit_time(void)
{
	return is_off() ? NULL : catch_violations() ?: limit_time();
}

/* With them, root's worker could map the page at zero, or lock all memory. */
static struct error *drop_capabilities(void)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = { 0 };

	return syscall(SYS_capset, &header, none) < 0 ? error_errno(errno, "cannot drop the worker's capabilities")
						      : NULL;
}

static struct error *confine(rlim_t file_size)
{
	if (is_off())
		return NULL;
	TRY(sandbox_limit_time());
	TRY(lower_limit(RLIMIT_FSIZE, file_size, file_size));
	TRY(drop_capabilities());

	scmp_filter_ctx filter = seccomp_init(SCMP_ACT_TRAP);
	int result = filter ? add_rules(filter) ?: seccomp_load(filter) : -ENOMEM;

	seccomp_release(filter);
	if (result < 0)
		return error_errno(
			-result,
			"cannot confine the worker with seccomp (for a recording that you trust, set " SANDBOX_VARIABLE
			"=off)");
	return NULL;
}

struct error *sandbox_enter(void)
{
	return confine(open_scratch_files());
}

struct error *sandbox_enter_compiler(uint64_t file_size)
{
	if (!is_off())
		TRY(lower_limit(RLIMIT_DATA, COMPILER_MEMORY, COMPILER_MEMORY));
	return confine(file_size);
}
