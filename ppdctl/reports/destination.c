/* Writing a report without harm to what is there. */
#include "ppdctl/reports/destination.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>

#include "common/io.h"
#include "ppdctl/output/text.h"

/* `ppdctl report --html *.ppd` must not cost the first recording. */
static bool is_recording(const char *path)
{
	static const char magic[] = "SQLite format 3";
	_cleanup_close_ int fd = open(path, O_RDONLY | O_CLOEXEC);
	char start[sizeof(magic)];

	return fd >= 0 && read_fully(fd, start, sizeof(start)) && !memcmp(start, magic, sizeof(magic));
}

static bool refuse(const char *path, int number)
{
	complain("cannot write %s: %s", path, strerror(number));
	return false;
}

/* The questions may take minutes, so what can be known is checked before them. */
static bool can_write(const char *path)
{
	_cleanup_free_ char *copy = xstrdup(path);
	struct stat status;

	if (stat(path, &status) < 0)
		return access(dirname(copy), W_OK) == 0 || refuse(path, errno);
	if (S_ISDIR(status.st_mode))
		return refuse(path, EISDIR);
	if (S_ISREG(status.st_mode) && is_recording(path)) {
		complain("%s is a recording or another database, and would be overwritten: name a new file", path);
		return false;
	}
	return access(path, W_OK) == 0 || refuse(path, errno);
}

bool destination_open(struct destination *destination, const char *path)
{
	*destination = (struct destination){ .path = path && strcmp(path, "-") != 0 ? path : NULL };
	if (destination->path && !can_write(path))
		return false;
	destination->out = open_memstream(&destination->bytes, &destination->size);
	if (!destination->out)
		out_of_memory();
	return true;
}

static bool write_and_close(const struct destination *destination, int fd)
{
	if (fd < 0)
		return false;

	bool is_whole = write_fully(fd, destination->bytes, destination->size);
	return close(fd) == 0 && is_whole;
}

/* A link, a device or a pipe is written through, as is a file in a folder that takes no new one. */
static bool replace_file(const struct destination *destination)
{
	_cleanup_free_ char *draft = xasprintf("%s.%d", destination->path, getpid());
	struct stat status;
	bool exists = lstat(destination->path, &status) == 0;
	mode_t mode = exists ? status.st_mode & 0777 : 0666;
	int fd = exists && !S_ISREG(status.st_mode) ? -1 : open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);

	if (fd < 0)
		return write_and_close(destination,
				       open(destination->path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, mode));
	if (write_and_close(destination, fd) && rename(draft, destination->path) == 0)
		return true;

	int number = errno;
	unlink(draft);
	errno = number;
	return false;
}

bool destination_commit(struct destination *destination)
{
	if (fclose(TAKE_PTR(destination->out)) != 0)
		out_of_memory();
	if (destination->path)
		return replace_file(destination) || refuse(destination->path, errno);
	fwrite(destination->bytes, 1, destination->size, stdout);
	return true;
}

void destination_clear(struct destination *destination)
{
	if (destination->out)
		fclose(destination->out);
	free(destination->bytes);
}
