/* Reading /proc. */
#include "daemon/server/process.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "common/memory.h"

/* In the flags of /proc/PID/stat, which are the seventh field after the name. */
#define PF_KTHREAD 0x00200000
#define FLAGS_FIELD 7

DEFINE_CLEANUP(DIR *, closedir)

struct error *process_open(pid_t pid, int *proc)
{
	_cleanup_free_ char *path = xasprintf("/proc/%d", pid);

	*proc = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (*proc < 0 && errno == ENOENT)
		return error_new(ERROR_NOT_FOUND, "there is no process %d", pid);
	return *proc < 0 ? error_errno(errno, "cannot open %s", path) : NULL;
}

/* Reads the `count` numbers after `key`, if the line starts with it. */
static bool read_numbers(const char *line, const char *key, int base, uint64_t *numbers, size_t count)
{
	if (strncmp(line, key, strlen(key)) != 0)
		return false;

	line += strlen(key);
	for (size_t i = 0; i < count; i++) {
		char *end;

		numbers[i] = strtoull(line, &end, base);
		line = end;
	}
	return true;
}

static void read_line(const char *line, struct process_status *status)
{
	uint64_t numbers[3];

	if (read_numbers(line, "Uid:", 10, numbers, 3))
		for (size_t i = 0; i < 3; i++)
			status->uids[i] = numbers[i];
	if (read_numbers(line, "Gid:", 10, numbers, 3))
		for (size_t i = 0; i < 3; i++)
			status->gids[i] = numbers[i];
	if (read_numbers(line, "PPid:", 10, numbers, 1))
		status->parent = (pid_t)numbers[0];
	if (read_numbers(line, "Tgid:", 10, numbers, 1))
		status->process = (pid_t)numbers[0];
	if (read_numbers(line, "TracerPid:", 10, numbers, 1))
		status->tracer = (pid_t)numbers[0];
	if (read_numbers(line, "RssAnon:", 10, numbers, 1) || read_numbers(line, "RssShmem:", 10, numbers, 1) ||
	    read_numbers(line, "VmSwap:", 10, numbers, 1) || read_numbers(line, "VmPTE:", 10, numbers, 1))
		status->private_kb += numbers[0];
	if (!strncmp(line, "State:\t", strlen("State:\t")))
		status->state = line[strlen("State:\t")];
	read_numbers(line, "Threads:", 10, &status->threads, 1);
	if (read_numbers(line, "Umask:", 8, numbers, 1))
		status->umask = numbers[0];
	read_numbers(line, "CapPrm:", 16, &status->permitted, 1);
	read_numbers(line, "CapEff:", 16, &status->effective, 1);
}

struct error *process_read_status(int proc, struct process_status *status)
{
	_cleanup_close_ int fd = openat(proc, "status", O_RDONLY | O_CLOEXEC);
	_cleanup_(fclosep) FILE *file = NULL;
	_cleanup_free_ char *line = NULL;
	struct stat owner;
	size_t size = 0;

	if (fd < 0 || fstat(fd, &owner) < 0 || !(file = fdopen(fd, "r")))
		return error_errno(errno, "cannot read the status of a process");
	fd = -1;

	/* A line that is missing leaves a value that grants nothing. */
	*status = (struct process_status){
		.uids = { -1, -1, -1 },
		.gids = { -1, -1, -1 },
		.permitted = UINT64_MAX,
		.umask = 077,
	};
	while (getline(&line, &size, file) > 0)
		read_line(line, status);

	/* The kernel gives root the files of a process that is not dumpable. */
	status->dumpable = owner.st_uid == status->uids[1];
	return NULL;
}

struct error *process_look_up(pid_t pid, struct process_status *status)
{
	_cleanup_close_ int proc = -1;

	TRY(process_open(pid, &proc));
	return process_read_status(proc, status);
}

bool process_is_kernel_thread(int proc)
{
	_cleanup_close_ int fd = openat(proc, "stat", O_RDONLY | O_CLOEXEC);
	char text[512] = "";

	if (fd < 0 || read(fd, text, sizeof(text) - 1) < 0)
		return false;

	const char *field = strrchr(text, ')');
	for (int i = 0; field && i < FLAGS_FIELD; i++)
		field = strchr(field + 1, ' ');
	return field && strtoull(field, NULL, 10) & PF_KTHREAD;
}

static pid_t tracer_of_thread(int tasks, const char *name)
{
	_cleanup_close_ int proc = openat(tasks, name, O_PATH | O_DIRECTORY | O_CLOEXEC);
	struct process_status status = { 0 };

	/* A thread that has just ended is held by nobody. */
	error_free(process_read_status(proc, &status));
	return status.tracer;
}

pid_t process_find_tracer(int proc)
{
	int fd = openat(proc, "task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	_cleanup_(closedirp) DIR *tasks = fd < 0 ? NULL : fdopendir(fd);
	pid_t tracer = 0;

	if (!tasks) {
		closep(&fd);
		return 0;
	}
	for (const struct dirent *entry; !tracer && (entry = readdir(tasks));)
		if (entry->d_name[0] != '.')
			tracer = tracer_of_thread(fd, entry->d_name);
	return tracer;
}

bool process_shares(int proc, const char *entry)
{
	_cleanup_free_ char *own_path = xasprintf("/proc/self/%s", entry);
	struct stat own;
	struct stat other;

	/* A kernel without some kind of namespace has everyone in the same one. */
	if (stat(own_path, &own) < 0)
		return errno == ENOENT;
	return fstatat(proc, entry, &other, 0) == 0 && own.st_dev == other.st_dev && own.st_ino == other.st_ino;
}
