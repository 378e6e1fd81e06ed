/* Computes, waits, forks and runs programs, and exits with 1 if anything about itself is not as it left it. */
#include <fcntl.h>
#include <sys/epoll.h>
#include <sys/wait.h>

#include "../looping.h"

#define REQUIRE(condition) ((condition) ? (void)0 : (dprintf(STDOUT_FILENO, "not so: %s\n", #condition), _exit(1)))

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static double series[64];
static char pages[1 << 16];
static int zeros, events;

static void on_signal(int number)
{
	(void)number;
}

static void compute(void)
{
	double sum = 0;

	pthread_mutex_lock(&lock);
	for (int i = 0; i < 64; i++)
		sum += series[i] = i * 0.5;
	pthread_mutex_unlock(&lock);
	REQUIRE(sum == 1008);
}

/* The kernel itself writes to protected pages here. */
static void wait_and_read(void)
{
	struct epoll_event event;

	REQUIRE(epoll_wait(events, &event, 1, 5) == 0);
	REQUIRE(usleep(1000) == 0);
	memset(pages, 1, sizeof(pages));
	REQUIRE(read(zeros, pages, sizeof(pages)) == sizeof(pages) && !memchr(pages, 1, sizeof(pages)));
}

static void fork_and_exec(void)
{
	pid_t child = fork();
	int status;

	if (!child) {
		series[0] = 1;
		execl("/bin/sh", "sh", "-c", "exit 7", NULL);
		_exit(1);
	}
	REQUIRE(waitpid(child, &status, 0) == child && status == 7 << 8);
	usleep(20000);
}

static int count_descriptors(void)
{
	int count = 0;

	for (int fd = 0; fd < 64; fd++)
		count += fcntl(fd, F_GETFD) >= 0;
	return count;
}

int main(void)
{
	static char alternate[1 << 16];
	struct epoll_event event = { .events = EPOLLIN };
	struct sigaction action;
	int input = epoll_create1(0);
	stack_t stack = { .ss_sp = alternate, .ss_size = sizeof(alternate) };
	sigset_t mask;

	zeros = open("/dev/zero", O_RDONLY);
	events = epoll_create1(0);
	sigemptyset(&mask);
	sigaddset(&mask, SIGUSR2);
	sigaddset(&mask, SIGCHLD);
	REQUIRE(!sigprocmask(SIG_SETMASK, &mask, NULL) && !sigaltstack(&stack, NULL) &&
		signal(SIGUSR1, on_signal) != SIG_ERR);
	REQUIRE(!epoll_ctl(input, EPOLL_CTL_ADD, STDIN_FILENO, &event));

	int descriptors = count_descriptors();

	repeat_in_thread(compute);
	repeat_in_thread(compute);
	repeat_in_thread(wait_and_read);
	repeat_in_thread(fork_and_exec);
	dprintf(STDOUT_FILENO, "ready\n");
	REQUIRE(epoll_wait(input, &event, 1, -1) == 1);
	REQUIRE(count_descriptors() == descriptors);
	REQUIRE(!sigaction(SIGUSR1, NULL, &action) && action.sa_handler == on_signal);
	REQUIRE(!sigprocmask(SIG_SETMASK, NULL, &mask) && sigismember(&mask, SIGUSR2) && !sigismember(&mask, SIGUSR1));
	REQUIRE(!sigaltstack(NULL, &stack) && stack.ss_sp == alternate);
	_exit(0);
}
