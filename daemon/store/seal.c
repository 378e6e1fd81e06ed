/*
 * Reads and writes the pages of a recording, and its seal.
 *
 * The checksums are kept apart from the pages, and written last. So they also tell of a page that is in the wrong
 * place, that comes from another recording, or whose last write never reached the disk.
 */
#include "daemon/store/seal.h"

#include <errno.h>
#include <sys/stat.h>

#include "common/check.h"
#include "common/checksum.h"

#define SEAL_MAGIC "PPD seal"

#define PAGES_MAX (SEALED_BYTES_MAX / SEALED_PAGE_SIZE)

/* After the checksums of the pages. */
struct seal_footer {
	uint64_t pages;
	uint64_t checksum; /* of those checksums */
	char magic[8];
};

static int read_at(int fd, void *bytes, size_t size, uint64_t offset)
{
	for (size_t done = 0; done < size;) {
		ssize_t part = TEMP_FAILURE_RETRY(pread(fd, (char *)bytes + done, size - done, (off_t)(offset + done)));

		if (part <= 0)
			return part ? errno : SEAL_BROKEN;
		done += part;
	}
	return 0;
}

static int write_at(int fd, const void *bytes, size_t size, uint64_t offset)
{
	for (size_t done = 0; done < size;) {
		ssize_t part =
			TEMP_FAILURE_RETRY(pwrite(fd, (const char *)bytes + done, size - done, (off_t)(offset + done)));

		if (part <= 0)
			return part ? errno : ENOSPC;
		done += part;
	}
	return 0;
}

static uint64_t size_of_file(uint64_t pages)
{
	return pages * (SEALED_PAGE_SIZE + sizeof(uint64_t)) + sizeof(struct seal_footer);
}

void seal_clear(struct seal *seal)
{
	ARRAY_FREE(seal->checksums);
}

int seal_load(struct seal *seal)
{
	struct seal_footer footer;
	struct stat status;

	if (fstat(seal->fd, &status) < 0)
		return errno;
	if ((uint64_t)status.st_size < size_of_file(1))
		return SEAL_BROKEN;

	int failure = read_at(seal->fd, &footer, sizeof(footer), status.st_size - sizeof(footer));

	if (failure)
		return failure;
	if (memcmp(footer.magic, SEAL_MAGIC, sizeof(footer.magic)) != 0 || footer.pages > PAGES_MAX ||
	    size_of_file(footer.pages) != (uint64_t)status.st_size)
		return SEAL_BROKEN;

	size_t size = footer.pages * sizeof(uint64_t);

	ARRAY_GROW(seal->checksums, footer.pages);
	failure = read_at(seal->fd, seal->checksums.items, size, footer.pages * SEALED_PAGE_SIZE);
	return failure ?: checksum(seal->checksums.items, size) == footer.checksum ? 0 : SEAL_BROKEN;
}

int seal_read_page(const struct seal *seal, uint64_t number, void *page)
{
	CHECK(number < seal->checksums.count);

	int failure = read_at(seal->fd, page, SEALED_PAGE_SIZE, number * SEALED_PAGE_SIZE);

	return failure ?: checksum(page, SEALED_PAGE_SIZE) == seal->checksums.items[number] ? 0 : SEAL_BROKEN;
}

int seal_write_page(struct seal *seal, uint64_t number, const void *page)
{
	static const uint8_t hole[SEALED_PAGE_SIZE];

	if (number >= PAGES_MAX)
		return EFBIG;
	/* Pages come in any order, and one that was freed again may never come. */
	while (seal->checksums.count < number)
		ARRAY_PUSH(seal->checksums, checksum(hole, sizeof(hole)));
	ARRAY_GROW(seal->checksums, number + 1);
	seal->checksums.items[number] = checksum(page, SEALED_PAGE_SIZE);
	return write_at(seal->fd, page, SEALED_PAGE_SIZE, number * SEALED_PAGE_SIZE);
}

uint64_t seal_size(const struct seal *seal)
{
	return seal->checksums.count * sizeof(uint64_t) + sizeof(struct seal_footer);
}

int seal_append(const struct seal *seal)
{
	uint64_t pages = seal->checksums.count, start = pages * SEALED_PAGE_SIZE, size = pages * sizeof(uint64_t);
	struct seal_footer footer = { pages, checksum(seal->checksums.items, size), SEAL_MAGIC };

	return write_at(seal->fd, seal->checksums.items, size, start)
		       ?: write_at(seal->fd, &footer, sizeof(footer), start + size);
}
