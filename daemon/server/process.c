/* Parses the files of /proc that ppdd's checks and quotas rest on. */
#include "daemon/server/process.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

#include "common/io.h"
#include "common/memory.h"

/* In the flags of /proc/PID/stat, which are the seventh field after the name. */
#define PF_KTHREAD 0x00200000

#define HARD_LIMIT_COLUMN 47

struct error *process_open(pid_t pid, int *proc)
{
	_cleanup_free_ char *path = xasprintf("/proc/%d", pid);

	*proc = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (*proc < 0 && errno == ENOENT)
		return error_new(ERROR_NOT_FOUND, "there is no process %d", pid);
	return *proc < 0 ? error_errno(errno, "cannot open %s", path) : NULL;
}

/* Each format fits one line of a status, and assigns nothing for any other. */
static void read_line(const char *line, struct process_status *status)
{
	uint64_t kb;

	sscanf(line, "Uid: %u %u %u", &status->uids[0], &status->uids[1], &status->uids[2]);
	sscanf(line, "Gid: %u %u %u", &status->gids[0], &status->gids[1], &status->gids[2]);
	sscanf(line, "PPid: %d", &status->parent);
	sscanf(line, "Tgid: %d", &status->process);
	sscanf(line, "TracerPid: %d", &status->tracer);
	sscanf(line, "State: %c", &status->state);
	sscanf(line, "Threads: %" SCNu64, &status->threads);
	sscanf(line, "Umask: %o", &status->umask);
	sscanf(line, "CapPrm: %" SCNx64, &status->permitted);
	sscanf(line, "CapEff: %" SCNx64, &status->effective);
	if (sscanf(line, "RssAnon: %" SCNu64, &kb) == 1 || sscanf(line, "RssShmem: %" SCNu64, &kb) == 1 ||
	    sscanf(line, "VmSwap: %" SCNu64, &kb) == 1 || sscanf(line, "VmPTE: %" SCNu64, &kb) == 1)
		status->private_kb += kb;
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
	pid_list children = { 0 };

	glob(pattern, GLOB_NOSORT, NULL, &lists);
	for (size_t i = 0; i < lists.gl_pathc; i++) {
		_cleanup_(fclosep) FILE *list = fopen(lists.gl_pathv[i], "re");

		for (pid_t child; list && children.count < most && fscanf(list, "%d", &child) == 1;)
			ARRAY_PUSH(children, child);
	}
	return children;
}

bool process_is_kernel_thread(int proc)
{
	_cleanup_close_ int fd = openat(proc, "stat", O_RDONLY | O_CLOEXEC);
	char text[512] = "";
	unsigned flags;

	if (fd < 0 || read(fd, text, sizeof(text) - 1) < 0)
		return false;

	const char *name_end = strrchr(text, ')');
	return name_end && sscanf(name_end, ") %*s %*s %*s %*s %*s %*s %u", &flags) == 1 && flags & PF_KTHREAD;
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
