/* What the interceptors log, and that they behave as libc does. */
#include <arpa/inet.h>
#include <criterion/criterion.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/sem.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "test/unit/interceptors/core.h"

#define ANY UINT64_MAX

struct expected {
	int kind;
	uint64_t object;
	uint64_t operand;
};

#define IS(kind, object, operand) { kind, (uintptr_t)(object), (uint64_t)(operand) }
#define ASSERT_LOG(...) assert_log((struct expected[]){ __VA_ARGS__ }, sizeof((struct expected[]){ __VA_ARGS__ }))

static void assert_log(const struct expected *expected, size_t size)
{
	cr_assert_eq(entry_count, size / sizeof(*expected), "%zu entries", entry_count);
	for (size_t i = 0; i < entry_count; i++) {
		cr_assert_eq((int)entries[i].kind, expected[i].kind, "entry %zu is of kind %d", i, entries[i].kind);
		cr_assert(expected[i].object == ANY || entries[i].object == expected[i].object, "entry %zu", i);
		cr_assert(expected[i].operand == ANY || entries[i].operands[0] == expected[i].operand,
			  "entry %zu has %lu", i, entries[i].operands[0]);
	}
}

static struct event logged(int kind)
{
	for (size_t i = 0; i < entry_count; i++)
		if ((int)entries[i].kind == kind)
			return entries[i];
	cr_assert_fail("no entry of kind %d", kind);
	return (struct event){ 0 };
}

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
static volatile long result;

Test(locks, free_mutex_costs_one_event_each_way_and_a_failed_try_none)
{
	LOG_OF(pthread_mutex_lock(&mutex), result = pthread_mutex_trylock(&mutex), pthread_mutex_unlock(&mutex));
	cr_assert_eq(result, EBUSY);
	ASSERT_LOG(IS(EVENT_MUTEX_LOCK, &mutex, 0), IS(EVENT_MUTEX_UNLOCK, &mutex, 0));
}

Test(locks, lock_that_would_block_logs_its_wait_and_keeps_its_error)
{
	pthread_mutex_t checked = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;

	pthread_mutex_lock(&checked);
	LOG_OF(result = pthread_mutex_lock(&checked));
	cr_assert_eq(result, EDEADLK);
	ASSERT_LOG(IS(EVENT_MUTEX_WAIT, &checked, 0), IS(EVENT_WAIT_FAILED, &checked, 0));
}

static void *lock_and_die(void *lock)
{
	pthread_mutex_lock(lock);
	return NULL;
}

Test(locks, robust_mutex_of_a_dead_owner_is_recovered)
{
	pthread_mutexattr_t options;
	pthread_t owner;

	pthread_mutexattr_init(&options);
	pthread_mutexattr_setrobust(&options, PTHREAD_MUTEX_ROBUST);
	pthread_mutex_init(&mutex, &options);
	pthread_create(&owner, NULL, lock_and_die, &mutex);
	pthread_join(owner, NULL);
	LOG_OF(result = pthread_mutex_lock(&mutex));
	cr_assert_eq(result, EOWNERDEAD);
	cr_assert_eq(logged(EVENT_MUTEX_LOCK).operands[0], LOCK_RECOVERED);
}

static void stop_recording(__attribute__((unused)) void *argument)
{
	core_end();
}

static void *wait_to_be_cancelled(void *argument)
{
	pthread_mutex_lock(&mutex);
	pthread_cancel(pthread_self());
	pthread_cleanup_push(stop_recording, NULL);
	LOG_OF(pthread_cond_wait(&condition, &mutex));
	pthread_cleanup_pop(false);
	return argument;
}

Test(locks, cancelled_waiter_takes_the_mutex_again)
{
	pthread_t waiter;

	pthread_create(&waiter, NULL, wait_to_be_cancelled, NULL);
	pthread_join(waiter, NULL);
	cr_assert_eq(logged(EVENT_MUTEX_LOCK).object, (uintptr_t)&mutex);
	cr_assert_eq(logged(EVENT_WAIT_FAILED).object, (uintptr_t)&condition);
}

static void initialise(void)
{
	result++;
}

Test(locks, once_routine_runs_once_and_each_caller_follows_it)
{
	pthread_once_t once = PTHREAD_ONCE_INIT;

	LOG_OF(pthread_once(&once, initialise), pthread_once(&once, initialise));
	cr_assert_eq(result, 1);
	ASSERT_LOG(IS(EVENT_ONCE_PASS, &once, 0), IS(EVENT_ONCE_DONE, &once, 0), IS(EVENT_ONCE_PASS, &once, 0),
		   IS(EVENT_ONCE_PASS, &once, 0));
}

Test(semaphores, only_the_open_that_makes_a_named_semaphore_gives_its_value)
{
	char name[32];
	sem_t *semaphore;

	snprintf(name, sizeof(name), "/ppd-test-%d", getpid());
	LOG_OF(semaphore = sem_open(name, O_CREAT, 0600, 3), sem_open(name, O_CREAT, 0600, 9));
	sem_unlink(name);

	size_t inits = 0;
	for (size_t i = 0; i < entry_count; i++)
		inits += entries[i].kind == EVENT_SEMAPHORE_INIT;
	cr_assert(inits == 1 && logged(EVENT_SEMAPHORE_INIT).operands[0] == 3);
	LOG_OF(sem_close(semaphore));
	cr_assert_eq(entry_count, 0);
	LOG_OF(sem_close(semaphore));
	cr_assert_eq(logged(EVENT_UNMAP).object, (uintptr_t)semaphore);
}

Test(semaphores, system_v_operations_name_the_set_and_the_number)
{
	int set = semget(IPC_PRIVATE, 2, 0600);
	uint64_t name = (uint64_t)set << 16 | 1;

	LOG_OF(semctl(set, 1, SETVAL, 4), semop(set, &(struct sembuf){ 1, 2, 0 }, 1),
	       semop(set, &(struct sembuf){ 1, -5, 0 }, 1));
	result = semctl(set, 1, GETVAL);
	semctl(set, 0, IPC_RMID);
	cr_assert_eq(result, 1);
	ASSERT_LOG(IS(EVENT_SYSV_SET, name, 4), IS(EVENT_SYSV_POST, name, 2), IS(EVENT_SYSV_WAIT, name, 0),
		   IS(EVENT_SYSV_TAKE, name, 5));
}

Test(memory, realloc_copies_before_it_frees_and_moves_seldom)
{
	char *block = strdup("kept");
	uintptr_t old = (uintptr_t)block;
	unsigned moves = 0;

	LOG_OF(block = realloc(block, 4000));
	ASSERT_LOG(IS(EVENT_ALLOCATE, block, 4000), IS(EVENT_RESIZE, old, ANY), IS(COPY, block, ANY),
		   IS(EVENT_FREE, old, true));
	for (size_t size = 4001; size < 100000; size++) {
		LOG_OF(block = realloc(block, size));
		moves += entry_count > 1;
	}
	cr_assert_lt(moves, 20);
	cr_assert_str_eq(block, "kept");
	free(block);
}

Test(memory, two_mappings_of_a_file_have_one_name)
{
	int fd = memfd_create("test", 0);

	LOG_OF(mmap(NULL, 100, PROT_READ, MAP_SHARED, fd, 0), mmap(NULL, 4096, PROT_READ, MAP_SHARED, fd, 4096),
	       mmap(NULL, 4096, PROT_READ, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
	ASSERT_LOG(IS(EVENT_MAP_SHARED, ANY, 4096), IS(EVENT_MAP_SHARED, ANY, 4096), IS(EVENT_MAP_SHARED, ANY, 4096));
	cr_assert(entries[0].operands[2] == entries[1].operands[2] && entries[1].operands[3] == 4096);
	cr_assert_eq(entries[2].operands[1], SHARED_ANONYMOUS);
}

Test(strings, comparisons_and_searches_read_no_further_than_they_must)
{
	const char *text = "abcdef";
	const char *other = "ABxdef";

	LOG_OF(result = strcasecmp(text, other));
	ASSERT_LOG(IS(READ, text, 3), IS(READ, other, 3));
	LOG_OF(result = (long)strchr(text, 'd'));
	ASSERT_LOG(IS(READ, text, 4));
	LOG_OF(result = (long)strchr(text, 'z'));
	ASSERT_LOG(IS(READ, text, 7));
}

Test(strings, comparison_stops_at_the_difference_wherever_the_page_ends)
{
	char *page = mmap(NULL, 8192, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	char other[64];

	cr_assert_eq(mprotect(page + 4096, 4096, PROT_NONE), 0);
	for (size_t size = 1; size < sizeof(other); size++) {
		char *text = memset(page + 4096 - size, 'a', size);

		memset(other, 'a', sizeof(other));
		LOG_OF(result = memcmp(text, other, size));
		ASSERT_LOG(IS(READ, text, size), IS(READ, other, size));
		text[size / 2] = other[size / 2] = 0;
		LOG_OF(result = strcmp(text, other));
		ASSERT_LOG(IS(READ, text, size / 2 + 1), IS(READ, other, size / 2 + 1));
		other[size - 1] = 'b';
		LOG_OF(result = memcmp(other, text, size));
		ASSERT_LOG(IS(READ, other, size), IS(READ, text, size));
	}
}

Test(strings, copies_are_logged_apart_from_their_padding)
{
	char to[16] = "ab";
	const char *from = "cde";

	LOG_OF(strcat(to, from));
	ASSERT_LOG(IS(READ, to, 3), IS(COPY, to + 2, 4));
	LOG_OF(strncpy(to, from, 8));
	ASSERT_LOG(IS(COPY, to, 3), IS(READ, from + 3, 1), IS(WRITE, to + 3, 5));
}

Test(strings, tokens_and_numbers_come_out_as_from_libc)
{
	char text[] = ",12,,3.5";
	char *token;
	char *end;

	LOG_OF(token = strtok(text, ","));
	ASSERT_LOG(IS(READ, ANY, 2), IS(READ, text, 4), IS(WRITE, text + 3, 1));
	LOG_OF(result = strtol(token, &end, 10));
	ASSERT_LOG(IS(READ, token, 3), IS(WRITE, &end, 8));
	cr_assert(result == 12 && end == text + 3);
	cr_assert_eq(strtold(strtok(NULL, ","), NULL), 3.5L);
	cr_assert_null(strtok(NULL, ","));
}

Test(formats, printf_finds_its_strings_among_other_arguments)
{
	const char unterminated[3] = { 'a', 'b', 'c' };
	const char *word = "word";
	char to[64];
	short count;

	LOG_OF(snprintf(to, sizeof(to), "%*d %Lf %%%g %.*s%hn %s", 2, 1, 2.0L, 3.0, 3, unterminated, &count, word));
	cr_assert_str_eq(to, " 1 2.000000 %3 abc word");
	ASSERT_LOG(IS(READ, ANY, ANY), IS(READ, unterminated, 3), IS(WRITE, &count, 2), IS(READ, word, 5),
		   IS(WRITE, to, 24));
	LOG_OF(sprintf(to, "%3$.*2$s %1$g", 1.5, 2, word));
	ASSERT_LOG(IS(READ, ANY, ANY), IS(READ, word, 2), IS(WRITE, to, 7));
}

Test(formats, scanf_writes_only_the_fields_that_it_assigned)
{
	char name[8];
	double real;
	int missing;

	LOG_OF(result = sscanf("7 a]b 2.5 x", "%*d %7[]a-z] %lf %d", name, &real, &missing));
	cr_assert_eq(result, 2);
	ASSERT_LOG(IS(READ, ANY, 12), IS(READ, ANY, ANY), IS(WRITE, name, 4), IS(WRITE, &real, 8));
}

Test(channels, ends_of_a_pipe_agree_on_its_name_and_on_the_mark)
{
	const char *message = "a whole message";
	char to[32];
	int ends[2];

	cr_assert_eq(pipe(ends), 0);
	LOG_OF(result = write(ends[1], message, 15), close(ends[1]));
	struct event sent = logged(EVENT_SEND);
	ASSERT_LOG(IS(READ, message, 15), IS(EVENT_SEND, ANY, 15), IS(EVENT_SEND, sent.object, 0));
	LOG_OF(result = read(ends[0], to, sizeof(to)), result = read(ends[0], to, sizeof(to)), close(ends[0]));
	ASSERT_LOG(IS(EVENT_RECEIVE, sent.object, 15), IS(WRITE, to, 15), IS(EVENT_RECEIVE, sent.object, 0));
	cr_assert_eq(entries[0].operands[3], sent.operands[3]);
}

Test(channels, poll_and_select_log_only_the_readable_end)
{
	int ends[2];
	fd_set set;

	cr_assert_eq(pipe(ends), 0);
	LOG_OF(result = write(ends[1], "x", 1));
	uint64_t name = logged(EVENT_SEND).object;

	struct pollfd watched[] = { { .fd = ends[0], .events = POLLIN }, { .fd = ends[1], .events = POLLOUT } };
	FD_ZERO(&set);
	FD_SET(ends[0], &set);
	LOG_OF(getpid(), poll(watched, 2, 0), select(ends[0] + 1, &set, NULL, NULL, NULL));
	ASSERT_LOG(IS(EVENT_RECEIVE, name, 0), IS(EVENT_RECEIVE, name, 0));
}

Test(channels, write_from_a_bad_address_fails_as_it_would_unrecorded)
{
	void *unreadable = mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	int ends[2];

	cr_assert_eq(pipe(ends), 0);
	LOG_OF(result = write(ends[1], unreadable, 1));
	cr_assert(result == -1 && errno == EFAULT && entry_count == 0);
}

Test(channels, stdio_sends_when_it_flushes_and_receives_when_it_refills)
{
	int ends[2];

	cr_assert_eq(pipe(ends), 0);
	FILE *in = fdopen(ends[0], "r");
	FILE *out = fdopen(ends[1], "w");
	fputc('a', out);
	LOG_OF(fputc('b', out));
	cr_assert_eq(entry_count, 0);
	LOG_OF(fflush(out), fgetc(in));
	cr_assert_eq(logged(EVENT_SEND).object, logged(EVENT_RECEIVE).object);
	LOG_OF(result = fgetc(in));
	cr_assert(result == 'b' && entry_count == 0);
}

Test(channels, eventfd_is_told_from_another_and_known_through_a_duplicate)
{
	int first = eventfd(0, 0);
	int second = eventfd(0, 0);
	eventfd_t value;

	LOG_OF(eventfd_write(first, 1), eventfd_write(second, 1), eventfd_read(dup(first), &value));
	ASSERT_LOG(IS(EVENT_SEND, ANY, 0), IS(EVENT_SEND, ANY, 0), IS(EVENT_RECEIVE, entries[0].object, 0));
	cr_assert_neq(entries[0].object, entries[1].object);
}

/* The kernel picks the listener's address. */
static void assert_ends_meet(struct sockaddr *address, socklen_t bound_size, socklen_t size)
{
	int listener = socket(address->sa_family, SOCK_STREAM, 0);
	int caller = socket(address->sa_family, SOCK_STREAM, 0);

	cr_assert(!bind(listener, address, bound_size) && !listen(listener, 1) &&
		  !getsockname(listener, address, &size));
	LOG_OF(result = connect(caller, address, size), result = accept(listener, NULL, NULL), send(caller, "x", 1, 0));
	ASSERT_LOG(IS(EVENT_CONNECT, ANY, ANY), IS(EVENT_DESCRIPTOR_REUSE, result, 0),
		   IS(EVENT_ACCEPT, ANY, entries[0].operands[0]), IS(EVENT_SEND, entries[0].object, 1));
}

Test(channels, connect_and_accept_have_the_same_key)
{
	struct sockaddr_un local = { .sun_family = AF_UNIX };
	struct sockaddr_in loopback = { .sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };

	assert_ends_meet((struct sockaddr *)&local, sizeof(local.sun_family), sizeof(local));
	assert_ends_meet((struct sockaddr *)&loopback, sizeof(loopback), sizeof(loopback));
}

Test(filesystem, getcwd_writes_the_path_and_nothing_if_it_fails)
{
	char path[PATH_MAX];

	LOG_OF(result = (long)getcwd(path, sizeof(path)));
	ASSERT_LOG(IS(WRITE, path, strlen(path) + 1));
	LOG_OF(result = (long)getcwd(path, 1));
	cr_assert_eq(entry_count, 0);
}

Test(processes, exec_passes_a_list_of_arguments_and_only_an_ended_child_is_reaped)
{
	pid_t child = fork();
	int status;

	if (!child) {
		raise(SIGSTOP);
		execle("/bin/sh", "sh", "-c", "exit $CODE", NULL, (char *[]){ "CODE=7", NULL });
		_exit(1);
	}
	LOG_OF(waitpid(child, NULL, WUNTRACED));
	cr_assert_eq(entry_count, 0);
	LOG_OF(kill(child, SIGCONT), waitpid(child, &status, 0));
	ASSERT_LOG(IS(EVENT_SIGNAL_SEND, SIGCONT, child), IS(EVENT_REAP, child, 0));
	cr_assert_eq(WEXITSTATUS(status), 7);
}

Test(lookups, first_call_of_a_function_leaves_the_error_of_dlopen_alone)
{
	cr_assert_null(dlopen("/no/such/library", RTLD_LAZY));
	result = (long)strcasestr("text", "X");
	cr_assert_not_null(dlerror());
}
