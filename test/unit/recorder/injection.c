/* Injection into children of the test, by a tracer that may die at any of its steps. */
#include <poll.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "common/paging.h"
#include "daemon/recorder/sampler/inject.h"
#include "test/unit/common/support.h"

TestSuite(injection, .timeout = 300);

enum {
	TRACER_DONE,
	TRACER_DIED,
	TRACER_FAILED
};

static volatile struct {
	bool is_ready, must_stop;
} *shared;

static int gate[2]; /* a child waits until it is closed */
static int steps_left = -1;

/* NOLINTBEGIN: the linker's --wrap fixes these names */
long __real_ptrace(enum __ptrace_request request, pid_t tid, void *address, void *data);

long __wrap_ptrace(enum __ptrace_request request, pid_t tid, void *address, void *data)
{
	if (!steps_left--)
		_exit(TRACER_DIED);
	return __real_ptrace(request, tid, address, data);
}
/* NOLINTEND */

static bool poll_with_timeout(void)
{
	return poll(&(struct pollfd){ gate[0], POLLIN, 0 }, 1, 1000000) == 1;
}

static bool read_gate(void)
{
	char byte;

	return read(gate[0], &byte, 1) == 0;
}

static bool wait_by_epoll(void)
{
	struct epoll_event event = { .events = EPOLLIN };
	_cleanup_close_ int set = epoll_create1(0);

	return !epoll_ctl(set, EPOLL_CTL_ADD, gate[0], &event) && epoll_wait(set, &event, 1, -1) == 1;
}

/* The sums stay in registers of each kind, and the flags are live for most of the loop. */
__attribute__((target("avx"))) static bool compute(void)
{
	double __attribute__((vector_size(32))) wide = { 0, 0, 0, 0 }, step = { 1, 2, 3, 4 };
	long double extended = 0;
	long count = 0;

	for (; !shared->must_stop; count++) {
		wide += step;
		extended++;
	}
	return wide[0] == (double)count && wide[3] == 4 * (double)count && extended == count;
}

static _Noreturn void run_child(bool (*body)(void))
{
	static char alternate[1 << 16];
	stack_t stack = { .ss_sp = alternate, .ss_size = sizeof(alternate) };
	sigset_t mask;

	prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	close(gate[1]);
	sigemptyset(&mask);
	sigaddset(&mask, SIGUSR2);
	sigprocmask(SIG_SETMASK, &mask, NULL);
	sigaltstack(&stack, NULL);

	int lowest_free = dup(0);

	close(lowest_free);
	shared->is_ready = true;
	if (!body())
		_exit(1);
	sigprocmask(SIG_SETMASK, NULL, &mask);
	sigaltstack(NULL, &stack);
	if (!sigismember(&mask, SIGUSR2) || sigismember(&mask, SIGUSR1) || stack.ss_sp != alternate)
		_exit(2);
	_exit(dup(0) == lowest_free ? 0 : 3);
}

/* The child is a copy of this process, so its code is at the same addresses. */
static int trace(pid_t child)
{
	struct gadgets gadgets = { 0 };
	region_list regions = { 0 };
	int fd = -1;

	regions_read(&regions, child);
	ARRAY_FOREACH(region, regions)
		if (region->is_executable && strstr(region->path, "/libc.so"))
			gadgets_find(&gadgets, (const void *)region->start, region->end - region->start, region->start);

	_cleanup_(error_freep) struct error *error = inject_userfaultfd(child, &regions, gadgets, &fd);

	regions_clear(&regions);
	return !error && userfaultfd_make_asynchronous(fd) ? TRACER_DONE : TRACER_FAILED;
}

static int status_of(pid_t pid)
{
	int status;

	cr_assert_eq(waitpid(pid, &status, 0), pid);
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

static bool is_asleep(pid_t pid)
{
	_cleanup_free_ char *status = procfs_read(pid, pid, "status");

	return strstr(status, "State:\tS");
}

/* The tracer dies before its ptrace call number `steps`. Gives how it ended. */
static int inject_into(bool (*body)(void), int steps)
{
	if (!kernel_has_write_protection() || !__builtin_cpu_supports("avx"))
		skip_unprivileged("this needs Linux 6.7, userfaultfd and AVX");
	shared = mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	cr_assert_eq(pipe(gate), 0);

	pid_t child = fork();

	if (!child)
		run_child(body);
	do
		usleep(2000);
	while (!shared->is_ready || (body != compute && !is_asleep(child)));

	pid_t tracer = fork();

	if (!tracer) {
		steps_left = steps;
		_exit(trace(child));
	}

	int ending = status_of(tracer);

	shared->must_stop = true;
	close(gate[0]);
	close(gate[1]);

	int status = status_of(child);

	cr_assert_eq(status, 0, "the child ended with %d, after %d steps", status, steps);
	return ending;
}

static void die_at_each_step(bool (*body)(void))
{
	int steps = 0, ending;

	while ((ending = inject_into(body, steps)) == TRACER_DIED)
		steps++;
	cr_assert_eq(ending, TRACER_DONE);
	cr_assert_gt(steps, 15);
}

Test(injection, thread_in_a_timed_wait_restores_itself_whenever_the_tracer_dies)
{
	die_at_each_step(poll_with_timeout);
}

Test(injection, thread_in_a_read_restores_itself_whenever_the_tracer_dies)
{
	die_at_each_step(read_gate);
}

Test(injection, running_thread_keeps_its_registers_whenever_the_tracer_dies)
{
	die_at_each_step(compute);
}

Test(injection, epoll_wait_sees_no_eintr)
{
	cr_assert_eq(inject_into(wait_by_epoll, -1), TRACER_DONE);
}
