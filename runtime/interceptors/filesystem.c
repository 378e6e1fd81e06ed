/* Paths, folders and the status of files: open, stat, getcwd and the like. None of them orders anything. */
#include <sys/stat.h>

#include "runtime/interceptors/interceptor.h"

#define TAKES_PATH(name, path) MODEL_UNTYPED(name, if (SUCCEEDED) reads_string(path))
#define TAKES_PATHS(name) MODEL_UNTYPED(name, if (SUCCEEDED) reads_string(first), reads_string(second))

/* clang-format off */
TAKES_PATH(open, first) TAKES_PATH(open64, first) TAKES_PATH(openat, second) TAKES_PATH(openat64, second)
TAKES_PATH(creat, first) TAKES_PATH(access, first) TAKES_PATH(unlink, first) TAKES_PATH(remove, first)
TAKES_PATH(mkdir, first) TAKES_PATH(rmdir, first) TAKES_PATH(chdir, first) TAKES_PATH(chmod, first)
TAKES_PATH(mkfifo, first) TAKES_PATH(memfd_create, first) TAKES_PATH(shm_open, first) TAKES_PATH(shm_unlink, first)
TAKES_PATH(sem_unlink, first) TAKES_PATHS(rename) TAKES_PATHS(link) TAKES_PATHS(symlink)
MODEL_UNTYPED(fopen, if (result) reads_string(first), reads_string(second))
MODEL_UNTYPED(fopen64, if (result) reads_string(first), reads_string(second))
MODEL_UNTYPED(fdopen, reads_string(second))
MODEL_UNTYPED(readlink, writes(second, bytes_of(result)))
MODEL_UNTYPED(getcwd, writes_string((char *)result))
MODEL_UNTYPED(realpath, writes_string((char *)result))
MODEL_UNTYPED(mkstemp, if (SUCCEEDED) reads_string(first), writes_string(first))
FILLS(stat, second, struct stat) FILLS(stat64, second, struct stat)
FILLS(lstat, second, struct stat) FILLS(lstat64, second, struct stat)
FILLS(fstat, second, struct stat) FILLS(fstat64, second, struct stat)
FILLS(fstatat, third, struct stat) FILLS(fstatat64, third, struct stat)
QUIET(umask) QUIET(isatty) QUIET(lseek) QUIET(lseek64) QUIET(fsync) QUIET(fdatasync) QUIET(ftruncate)
QUIET(ftruncate64) QUIET(fchmod)
	/* clang-format on */
