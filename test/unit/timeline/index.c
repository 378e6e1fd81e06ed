/* The index's file, and what is looked up in it. */
#include "daemon/timeline/index.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "test/unit/replay/random.h"

#define PATH "index"
#define CAPACITY (1 << 20)
#define INTERVALS 4
#define TOUCHED_SPAN 200

TestSuite(index, .init = scratch_enter, .fini = scratch_leave);

/* The third interval takes no step. */
static const uint64_t steps_before[INTERVALS + 1] = { 0, 10, 11, 11, 30 };

static struct code code = { .fingerprint = 77 };
static bool touched[INTERVALS + 1][TOUCHED_SPAN];

static struct index *open_index(uint64_t capacity, bool *is_loaded)
{
	struct index *index = NEW(struct index);

	index_use_file(index, open(PATH, O_RDWR | O_CREAT, 0600), capacity);
	assert_ok(index_load(index, &code, is_loaded));
	return index;
}

static bool is_file_loaded(void)
{
	bool is_loaded;
	struct index *index = open_index(CAPACITY, &is_loaded);

	if (index->store.file.fd)
		close(index->store.file.fd);
	return is_loaded;
}

/* Each interval runs one site, whose id is its own number. The first touches nothing. */
static void add_interval(struct index *index, uint32_t number)
{
	struct activity activities[] = { { number, 1, 5 }, { ACTIVITY_LEARNED, 2, 1 } };
	bool sites[INTERVALS + 1] = { 0 };
	_cleanup_array_ range_list ranges = { 0 };

	sites[number] = true;
	for (uint64_t at = random_below(9); number && at + 8 < TOUCHED_SPAN; at += random_size(5)) {
		uint64_t size = ARRAY_PUSH(ranges, (struct range){ at, random_size(3) })->size;

		memset(touched[number] + at, true, size);
		at += size;
	}
	ARRAY_PUSH(index->intervals,
		   (struct interval){ steps_before[number],
				      .activities = blob_store_put(&index->store, activities, sizeof(activities)),
				      .sites = blob_store_put(&index->store, sites, sizeof(sites)),
				      .touched = BLOB_PUT_ARRAY(&index->store, ranges) });
}

static struct index *build(uint64_t capacity)
{
	bool is_loaded;
	struct index *index = open_index(capacity, &is_loaded);

	cr_assert(!is_loaded);
	memset(touched, 0, sizeof(touched));
	for (uint32_t i = 0; i <= INTERVALS; i++)
		add_interval(index, i);
	for (uint64_t step = 1; step <= steps_before[INTERVALS]; step++) {
		uint64_t words[] = { step_head(100 + step, STEP_WRITE, 1), step / 2 };

		trace_append(index->trace, words, words + COUNT_OF(words));
	}
	trace_close(index->trace);
	ARRAY_PUSH(index->crashes, (struct crashed_stream){ 5, 3 });
	limit_add(&index->limits, "first", "All of %s.", "100%s");
	limit_add(&index->limits, "second", "Another.");
	index_save(index, &code);
	return index;
}

static void expect_what_was_built(struct index *index)
{
	cr_assert_eq(index_interval_count(index), INTERVALS);
	for (size_t i = 0; i < INTERVALS; i++) {
		const activity_list *activities = index_activities(index, i);

		cr_expect_eq(index_steps_before(index, i), steps_before[i]);
		cr_expect(activities->count == 2 && activities->items[0].site == i && activities->items[0].count == 5);
		cr_expect(index_sites(index, i)[i] && !index_sites(index, i)[i + 1]);
	}
	cr_assert_eq(trace_length(index->trace), 30);
	cr_expect(trace_get(index->trace, 30).site == 130 && trace_get(index->trace, 30).causes[0] == 15);
	cr_expect_eq(index_interval_of_crash(index, &(struct stream_info){ 5 }), 3);
	cr_expect_eq(index_interval_of_crash(index, &(struct stream_info){ 6 }), NO_INTERVAL);
	cr_assert_eq(index->limits.count, 2);
	cr_expect_str_eq(index->limits.items[0].sentence, "All of 100%s.");
	cr_expect_str_eq(index->limits.items[1].code, "second");
}

Test(index, another_worker_loads_what_was_saved)
{
	bool is_loaded;

	expect_what_was_built(build(CAPACITY));

	struct index *index = open_index(CAPACITY, &is_loaded);
	cr_assert(is_loaded);
	expect_what_was_built(index);
	cr_expect_eq(index->header.statements, 5 * INTERVALS);
}

Test(index, file_with_any_byte_changed_or_missing_is_not_loaded_and_is_built_again)
{
	uint8_t whole[4096];

	close(build(CAPACITY)->store.file.fd);

	_cleanup_close_ int fd = open(PATH, O_RDWR);
	ssize_t size = read(fd, whole, sizeof(whole));
	cr_assert(size > (ssize_t)sizeof(struct index_header) && size < (ssize_t)sizeof(whole) && is_file_loaded());
	for (ssize_t at = 0; at < size; at += 1 + (ssize_t)random_below(7)) {
		whole[at] ^= 1;
		cr_assert_eq(pwrite(fd, whole, size, 0), size);
		cr_assert(!is_file_loaded(), "byte %zd", at);
		whole[at] ^= 1;
	}
	cr_assert_eq(pwrite(fd, whole, size - 1, 0), size - 1);
	build(CAPACITY);
	cr_expect(is_file_loaded());
}

Test(index, file_of_a_worker_with_another_program_heap_is_neither_loaded_nor_changed)
{
	build(CAPACITY);
	code.fingerprint++;
	expect_what_was_built(build(CAPACITY));
	cr_expect(!is_file_loaded());
	code.fingerprint--;
	cr_expect(is_file_loaded());
}

Test(index, worker_keeps_its_own_if_the_file_is_being_built_or_has_no_room)
{
	bool is_loaded;
	struct index *unfinished = open_index(CAPACITY, &is_loaded);

	expect_what_was_built(build(CAPACITY));
	cr_expect(!is_file_loaded());

	close(unfinished->store.file.fd);
	expect_what_was_built(build(sizeof(struct index_header) + 10));
	cr_expect(!is_file_loaded());
}

Test(index, step_belongs_to_the_interval_that_takes_it)
{
	struct index *index = build(CAPACITY);

	for (size_t i = 0; i < INTERVALS; i++)
		for (uint64_t step = steps_before[i] + 1; step <= steps_before[i + 1]; step++)
			cr_expect_eq(index_interval_of(index, step), i, "step %ju", step);
	cr_expect_eq(index_interval_of(index, 0), 0);
	cr_expect_eq(index_interval_of(index, UINT64_MAX), INTERVALS - 1);
}

Test(index, interval_touches_a_range_just_if_it_touches_one_of_its_bytes)
{
	struct index *index = build(CAPACITY);

	for (int question = 0; question < 5000; question++) {
		size_t interval = random_below(INTERVALS), size = random_size(5);
		size_t start = random_below(TOUCHED_SPAN - size + 1);

		cr_assert_eq(index_touches(index, interval, start, size),
			     !!memchr(touched[interval] + start, true, size), "%zu+%zu in %zu", start, size, interval);
	}
}
