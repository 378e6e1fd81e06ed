/* Pieces come back as they went in, wherever the store has put them. */
#include "daemon/trace/blob_store.h"

#include <sys/mman.h>
#include <sys/stat.h>

#include "test/unit/replay/random.h"

#define PIECES 100
#define PIECE_SIZE_MAX (100 << 10) /* so that they come to about 5 MB */
#define MEGABYTE (1 << 20)

static struct blob_store store;
static struct blob_ref pieces[PIECES];
static uint8_t noise[PIECE_SIZE_MAX + PIECES];

static void expect_piece(size_t number)
{
	static uint8_t bytes[PIECE_SIZE_MAX];

	blob_store_get(&store, pieces[number], bytes);
	cr_assert(!memcmp(bytes, noise + number, pieces[number].raw_size), "piece %zu", number);
}

static void put_and_get(void)
{
	fill_with_noise(noise, sizeof(noise), 1);
	for (size_t i = 0; i < PIECES; i++) {
		size_t size = i % 10 ? random_below(PIECE_SIZE_MAX) : 0;

		pieces[i] = blob_store_put(&store, noise + i, size);
		cr_assert_eq(pieces[i].raw_size, size);
		expect_piece(random_below(i + 1));
	}
	for (size_t i = 0; i < PIECES; i++)
		expect_piece(i);
}

static uint64_t size_of_file(int fd)
{
	struct stat status;

	cr_assert_eq(fstat(fd, &status), 0);
	return status.st_size;
}

static void give_file(uint64_t capacity)
{
	store.file.fd = memfd_create("index", 0);
	store.file_capacity = capacity;
}

Test(blob_store, without_a_file_keeps_pieces_in_memory)
{
	put_and_get();
	cr_expect(!blob_store_flush(&store));
	cr_expect_eq(store.held.count, blob_store_size(&store));
}

Test(blob_store, file_alone_has_every_piece_after_a_flush)
{
	give_file(UINT64_MAX);
	put_and_get();
	cr_expect_lt(store.held.count, MEGABYTE);
	cr_assert(blob_store_flush(&store));

	store = (struct blob_store){ .file = { store.file.fd, .size = size_of_file(store.file.fd) } };
	for (size_t i = 0; i < PIECES; i++)
		expect_piece(i);
}

Test(blob_store, file_stops_at_its_capacity_and_no_piece_is_lost)
{
	give_file(2 * MEGABYTE);
	put_and_get();
	cr_expect(!blob_store_flush(&store));
	cr_expect(size_of_file(store.file.fd) >= MEGABYTE && size_of_file(store.file.fd) <= 2 * MEGABYTE);
}

/* A store takes such a file by itself only once it holds 256 MB. */
Test(blob_store, temporary_file_takes_what_a_full_file_cannot)
{
	give_file(2 * MEGABYTE);
	store.scratch.fd = memfd_create("scratch", 0);
	put_and_get();
	cr_expect(store.file.size && size_of_file(store.scratch.fd) && store.held.count < MEGABYTE);
}
