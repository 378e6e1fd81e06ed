/* Parses the files of /proc that ppdd's checks and quotas rest on. */
#include "daemon/server/process.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <string.h>
#include <sys/stat.h>

#include "common/memory.h"

/* In the flags of /proc/PID/stat, which are the seventh field after the name. */
#define PF_KTHREAD 0x00200000
#define FLAGS_FIELD 7

#define HARD_LIMIT_COLUMN 47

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

static FILE *open_entry(int proc, const char *name)
{
	_cleanup_close_ int fd = openat(proc, name, O_RDONLY | O_CLOEXEC);
	FILE *file = fd < 0 ? NULL : fdopen(fd, "r");

	if (file)
		fd = -1;
	return file;
}

struct error *process_read_status(int proc, struct process_status *status)
{
	_cleanup_(fclosep) FILE *file = open_entry(proc, "status");
	_cleanup_free_ char *line = NULL;
	struct stat owner;
	size_t size = 0;

	if (!file || fstat(fileno(file), &owner) < 0)
		return error_errno(errno, "cannot read the status of a process");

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

/* After the heading, a line to each resource, in the order of their numbers. */
struct error *process_read_limits(int proc, rlim_t limits[RLIM_NLIMITS])
{
	_cleanup_(fclosep) FILE *file = open_entry(proc, "limits");
	char line[128];

	for (int resource = -1; resource < RLIM_NLIMITS; resource++) {
		const char *hard = line + HARD_LIMIT_COLUMN;

		if (!file || !fgets(line, sizeof(line), file) || strlen(line) <= HARD_LIMIT_COLUMN)
			return error_new(ERROR_SYSTEM, "cannot read the resource limits of a process");
		if (resource >= 0)
			limits[resource] = *hard == 'u' ? RLIM_INFINITY : strtoull(hard, NULL, 10);
	}
	return NULL;
}

pid_list process_children(pid_t parent, size_t most)
{
	_cleanup_free_ char *pattern = xasprintf("/proc/%d/task/*/children", parent);
	_cleanup_(globfree) glob_t lists = { 0 };
	_cleanup_free_ char *word = NULL;
	pid_list children = { 0 };
	size_t room = 0;

	glob(pattern, GLOB_NOSORT, NULL, &lists);
	for (size_t i = 0; i < lists.gl_pathc; i++) {
		_cleanup_(fclosep) FILE *list = fopen(lists.gl_pathv[i], "re");

		while (list && children.count < most && getdelim(&word, &room, ' ', list) > 0)
			ARRAY_PUSH(children, (pid_t)strtol(word, NULL, 10));
	}
	return children;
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
