/*
 * Common calls that order nothing, and touch none of the program's memory or only their arguments. They
 * are here to be claimed: after a call that is not, the values that it could reach are unconfirmed.
 */
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/times.h>
#include <sys/utsname.h>
#include <time.h>

#include "runtime/interceptors/interceptor.h"

/* For a function that takes and returns only integers and pointers, which all travel as words. */
#define WORDS(name, ...)                                                                                               \
	MODEL(long, name, (void *first, void *second, void *third, void *fourth, void *fifth, void *sixth),            \
	      (first, second, third, fourth, fifth, sixth), __VA_ARGS__)

#define SUCCEEDED ((int)result >= 0)

#define QUIET(name) WORDS(name, )
#define SLEEPS(name) WORDS(name, note_blocked())
#define TAKES_PATH(name, path) WORDS(name, if (SUCCEEDED) reads_string(path))
#define TAKES_PATHS(name) WORDS(name, if (SUCCEEDED) reads_string(first), reads_string(second))

/* For a function that fills in a `type` when it returns 0. */
#define FILLS(name, argument, type) WORDS(name, WRITES_IF((int)result == 0, (type *)(argument)))

/* clang-format off */
QUIET(getpid) QUIET(getppid) QUIET(gettid) QUIET(getuid) QUIET(geteuid) QUIET(getgid) QUIET(getegid)
QUIET(getpagesize) QUIET(sysconf) QUIET(get_nprocs) QUIET(sched_getcpu) QUIET(umask) QUIET(alarm) QUIET(clock)
QUIET(rand) QUIET(srand) QUIET(random) QUIET(srandom) QUIET(lrand48) QUIET(mrand48) QUIET(srand48)
QUIET(dup) QUIET(isatty) QUIET(lseek) QUIET(lseek64) QUIET(fsync) QUIET(fdatasync) QUIET(ftruncate) QUIET(ftruncate64)
QUIET(fchmod) QUIET(socket) QUIET(bind) QUIET(listen) QUIET(setsockopt) QUIET(epoll_create) QUIET(epoll_create1)
QUIET(mprotect) QUIET(msync) QUIET(mlock) QUIET(munlock) QUIET(shmget) QUIET(strerror) QUIET(strsignal)
QUIET(feof) QUIET(ferror) QUIET(clearerr) QUIET(fileno) QUIET(sigismember)
QUIET(pthread_getspecific) QUIET(pthread_setspecific) QUIET(pthread_key_delete) QUIET(pthread_mutex_consistent)
QUIET(pthread_attr_destroy) QUIET(pthread_mutexattr_destroy) QUIET(pthread_condattr_destroy)
QUIET(tss_get) QUIET(tss_set) QUIET(thrd_current)
QUIET(toupper) QUIET(tolower) QUIET(isalnum) QUIET(isalpha) QUIET(isdigit) QUIET(isspace) QUIET(isupper)
QUIET(islower) QUIET(isprint) QUIET(ispunct) QUIET(isxdigit) QUIET(htonl) QUIET(htons) QUIET(ntohl) QUIET(ntohs)
QUIET(abs) QUIET(labs) QUIET(llabs)
MODEL(double, drand48, (void), (), )
MODEL(double, difftime, (time_t end, time_t start), (end, start), )

SLEEPS(sleep) SLEEPS(usleep) SLEEPS(pause) SLEEPS(sched_yield) SLEEPS(thrd_yield) SLEEPS(sigsuspend)
WORDS(nanosleep, note_blocked(), WRITES_IF(!SUCCEEDED && errno == EINTR, (struct timespec *)second))
WORDS(thrd_sleep, note_blocked(), WRITES_IF((int)result == -1, (struct timespec *)second))
WORDS(clock_nanosleep, note_blocked(),
      WRITES_IF((int)result == EINTR && !((uintptr_t)second & TIMER_ABSTIME), (struct timespec *)fourth))

TAKES_PATH(open, first) TAKES_PATH(open64, first) TAKES_PATH(openat, second) TAKES_PATH(openat64, second)
TAKES_PATH(creat, first) TAKES_PATH(access, first) TAKES_PATH(unlink, first) TAKES_PATH(remove, first)
TAKES_PATH(mkdir, first) TAKES_PATH(rmdir, first) TAKES_PATH(chdir, first) TAKES_PATH(chmod, first)
TAKES_PATH(mkfifo, first) TAKES_PATH(memfd_create, first) TAKES_PATH(shm_open, first) TAKES_PATH(shm_unlink, first)
TAKES_PATH(sem_unlink, first) TAKES_PATHS(rename) TAKES_PATHS(link) TAKES_PATHS(symlink)
WORDS(fopen, if (result) reads_string(first), reads_string(second))
WORDS(fopen64, if (result) reads_string(first), reads_string(second))
WORDS(fdopen, reads_string(second))
WORDS(getenv, reads_string(first))
WORDS(perror, reads_string(first))

FILLS(clock_gettime, second, struct timespec) FILLS(clock_getres, second, struct timespec)
FILLS(gettimeofday, first, struct timeval) FILLS(getrusage, second, struct rusage)
FILLS(getrlimit, second, struct rlimit) FILLS(getrlimit64, second, struct rlimit) FILLS(uname, first, struct utsname)
FILLS(setitimer, third, struct itimerval) FILLS(fstat, second, struct stat) FILLS(fstat64, second, struct stat)
FILLS(stat, second, struct stat) FILLS(stat64, second, struct stat) FILLS(fstatat, third, struct stat)
FILLS(lstat, second, struct stat) FILLS(lstat64, second, struct stat) FILLS(fstatat64, third, struct stat)
FILLS(sigemptyset, first, sigset_t) FILLS(sigfillset, first, sigset_t)
FILLS(pthread_key_create, first, pthread_key_t) FILLS(tss_create, first, pthread_key_t)
FILLS(pthread_setcancelstate, second, int) FILLS(pthread_setcanceltype, second, int)
FILLS(pthread_attr_init, first, pthread_attr_t) FILLS(pthread_attr_setdetachstate, first, pthread_attr_t)
FILLS(pthread_attr_setstacksize, first, pthread_attr_t) FILLS(pthread_mutexattr_init, first, pthread_mutexattr_t)
FILLS(pthread_mutexattr_settype, first, pthread_mutexattr_t)
FILLS(pthread_mutexattr_setpshared, first, pthread_mutexattr_t)
FILLS(pthread_mutexattr_setrobust, first, pthread_mutexattr_t) FILLS(pthread_condattr_init, first, pthread_condattr_t)
FILLS(pthread_condattr_setclock, first, pthread_condattr_t) FILLS(pthread_condattr_setpshared, first, pthread_condattr_t)

WORDS(time, WRITES((time_t *)first))
WORDS(times, WRITES_IF(result != -1, (struct tms *)first))
WORDS(timespec_get, WRITES_IF((int)result, (struct timespec *)first))
WORDS(pipe, writes(first, SUCCEEDED ? 2 * sizeof(int) : 0))
WORDS(pipe2, writes(first, SUCCEEDED ? 2 * sizeof(int) : 0))
WORDS(getrandom, writes(first, bytes_of(result)))
WORDS(getentropy, writes(first, SUCCEEDED ? (size_t)second : 0))
WORDS(readlink, writes(second, bytes_of(result)))
WORDS(getcwd, writes_string((char *)result))
WORDS(realpath, writes_string((char *)result))
WORDS(mkstemp, if (SUCCEEDED) reads_string(first), writes_string(first))
WORDS(rand_r, READS((unsigned *)first), WRITES((unsigned *)first))
WORDS(mktime, READS((struct tm *)first), WRITES((struct tm *)first))
WORDS(gmtime_r, READS((time_t *)first), WRITES((struct tm *)result))
WORDS(localtime_r, READS((time_t *)first), WRITES((struct tm *)result))
WORDS(strftime, reads_string(third), READS((struct tm *)fourth), writes(first, result ? result + 1 : 0))
	/* clang-format on */
