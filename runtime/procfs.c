/* Reads files of /proc. It makes the system calls itself, so that none is a cancellation point. */
#include "runtime/procfs.h"

#include <fcntl.h>
#include <string.h>

#include "runtime/kernel.h"
#include "runtime/lookup.h"

char *put_numbered(char *out, const char *prefix, uint32_t number)
{
	char *end = REAL(stpcpy)(out, prefix);
	uint32_t unit = 1;

	while (number / unit >= 10)
		unit *= 10;
	for (; unit; unit /= 10)
		*end++ = (char)('0' + number / unit % 10);
	*end = '\0';
	return end;
}

size_t read_proc_file(char *text, size_t size, const char *path)
{
	long fd = KERNEL(openat, AT_FDCWD, (long)path, O_RDONLY | O_CLOEXEC), length = 0;

	if (fd >= 0) {
		length = KERNEL(read, fd, (long)text, size - 1);
		KERNEL(close, fd);
	}
	length = length < 0 ? 0 : length;
	text[length] = '\0';
	return length;
}

void read_numbered_file(char *text, size_t size, const char *prefix, uint32_t number, const char *suffix)
{
	char path[64];

	REAL(stpcpy)(put_numbered(path, prefix, number), suffix);
	read_proc_file(text, size, path);
}

uint64_t first_number(const char *text)
{
	uint64_t number = 0;

	for (text += REAL(strcspn)(text, "0123456789"); *text >= '0' && *text <= '9'; text++)
		number = number * 10 + (*text - '0');
	return number;
}

uint64_t number_after(const char *text, const char *label)
{
	return first_number(REAL(strstr)(text, label) ?: "");
}
